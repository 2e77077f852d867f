// Completes a command line from the definitions that --help shows. It may read the configuration, and never connects.

import { homedir } from 'node:os';
import type { Command, Option } from 'commander';
import type { ConfigFile } from '../../config/schema.ts';
import { readWords, shownCommands, shownOptions } from '../../flags/command-tree.ts';

type Candidate = [word: string, description?: string | undefined];

/** A flag or an argument. */
interface Slot {
  /** What --help shows in brackets. */
  placeholder: string;
  option?: Option;
  choices?: readonly string[] | undefined;
}

const ENVIRONMENT = /^(environments?|source|target|destination)$/;
const PATH = /^(path|file)$/;

/** The first line is `files` or `words`. Each later one is a word, a tab and its description. */
export async function complete(program: Command, words: readonly string[]): Promise<string> {
  const current = words.at(-1) ?? '';
  const { command, operands, values, awaited } = readWords(program, words.slice(0, -1));
  const [, flag = ''] = (!awaited && /^(--[\w-]+)=/.exec(current)) || [];
  const option = awaited ?? shownOptions(command).find(({ long }) => long === flag);
  const prefix = flag && `${flag}=`;

  let candidates: Candidate[];
  const slot = option
    ? optionSlot(option)
    : current.startsWith('-')
      ? undefined
      : argumentSlot(command, operands.length);
  if (slot && PATH.test(slot.placeholder)) return 'files';
  if (slot) candidates = await valuesOf(slot, () => readConfig(values.get('--config')));
  else if (command.commands.length > 0 && !current.startsWith('-'))
    candidates = shownCommands(command).map((each) => [each.name(), each.description()]);
  else candidates = shownOptions(command).map(({ long = '', description }) => [long, description]);

  const lines = candidates
    .filter(([word]) => (prefix + word).startsWith(current) && !/\p{Cc}/u.test(word))
    .map(([word, description = '']) => `${prefix}${word}\t${description.replace(/\p{Cc}+/gu, ' ')}`);
  return ['words', ...lines].join('\n');
}

function optionSlot(option: Option): Slot {
  const [, placeholder = ''] = /<(.*)>/.exec(option.flags) ?? [];
  const listed = placeholder.includes('|') ? placeholder.split('|') : undefined;
  return { placeholder, option, choices: option.argChoices ?? listed };
}

function argumentSlot({ registeredArguments: all }: Command, index: number): Slot | undefined {
  const argument = all[index] ?? all.find(({ variadic }) => variadic);
  return argument && { placeholder: argument.name(), choices: argument.argChoices };
}

async function valuesOf({ placeholder, option, choices }: Slot, read: () => Promise<ConfigFile>): Promise<Candidate[]> {
  const plain = (names: readonly string[]) => names.map((name): Candidate => [name]);
  if (choices) return plain(choices);
  if (ENVIRONMENT.test(placeholder)) return plain(Object.keys((await read()).environments ?? {}));
  switch (option?.long) {
    case '--preset':
      return Object.entries((await read()).presets ?? {}).map(([name, preset]) => [name, preset?.description]);
    case '--entity':
      return plain(Object.keys((await read()).model?.entities ?? {}));
    case '--on-conflict':
      return plain((await import('../../jobs/request.ts')).CONFLICT_STRATEGIES);
    case '--dialect':
      return plain(['postgres', 'mysql', 'mssql', 'sqlite']);
    default:
      return [];
  }
}

async function readConfig(path: string | undefined): Promise<ConfigFile> {
  const { loadProject } = await import('../../config/project.ts');
  // The shell has not expanded the words yet.
  const configPath = path?.replace(/^~(?=\/)/, homedir);
  // A fault in the file is for the command itself to report.
  const project = await loadProject({ cwd: process.cwd(), variables: process.env, configPath }).catch(() => undefined);
  return project?.config ?? {};
}

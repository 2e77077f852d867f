import type { Command, CommanderError } from 'commander';
import { pathOf, readWords, shownCommands } from '../flags/command-tree.ts';
import { usageError } from '../flags/common.ts';
import { RequestError } from '../support/errors.ts';

/** What people write for a flag, after another command or another tool. */
const OTHER_NAMES: Record<string, string[]> = {
  '--source': ['--from'],
  '--target': ['--to', '--dest', '--destination', '--env'],
  '--entity': ['--table', '--tables', '--root'],
  '--tables': ['--entity'],
  '--filter': ['--where'],
};

/** The parser's complaint, with what was probably meant and the help of the command at hand. */
export function explainUsage(error: CommanderError, program: Command, argv: readonly string[]): RequestError {
  const { command, operands } = readWords(program, argv);
  const help = `"${pathOf(command)} --help"`;
  const advice = adviceOn(error, command, operands);
  if (!advice) return usageError(error, help);
  const [complaint = ''] = error.message.replace(/^error: /, '').split('\n');
  return new RequestError(`${complaint.replace(/\.$/, '')}. ${advice} See ${help}.`);
}

function adviceOn({ code, message }: CommanderError, command: Command, [word]: readonly string[]): string | undefined {
  const has = (flag: string) => command.options.some(({ long }) => long === flag);
  if (code === 'commander.unknownOption') {
    const [, given = ''] = /'(--[\w-]+)/.exec(message) ?? [];
    const [meant] = Object.entries(OTHER_NAMES).find(([flag, names]) => names.includes(given) && has(flag)) ?? [];
    return meant && `Did you mean ${meant}?`;
  }
  if (code === 'commander.unknownCommand') {
    const all = shownCommands(command.parent ?? command).flatMap(({ commands }) => commands);
    const meant = all.filter((each) => each.name() === word).map((each) => `"${pathOf(each)}"`);
    return meant.length > 0 ? `Did you mean ${meant.join(' or ')}?` : undefined;
  }
  if (code !== 'commander.excessArguments' || !has('--target')) return undefined;
  const flags = has('--to')
    ? 'the target with --to'
    : `the databases with ${has('--source') ? '--source and ' : ''}--target`;
  return `Give ${flags}, and put quotes around a value that holds spaces or wildcards.`;
}

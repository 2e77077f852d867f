// Reads a command line that may be wrong or unfinished, which the parser itself would only refuse.

import type { Command, Option } from 'commander';

export interface ReadWords {
  /** The deepest command that the words name. */
  command: Command;
  operands: string[];
  /** By each flag's long name. */
  values: Map<string, string>;
  /** The last word, if it is a flag that needs a value. */
  awaited: Option | undefined;
}

export function shownCommands(command: Command): Command[] {
  return command.createHelp().visibleCommands(command);
}

/** Its own flags, and the global ones. */
export function shownOptions(command: Command): Option[] {
  const help = Object.assign(command.createHelp(), { showGlobalOptions: true });
  return [...help.visibleOptions(command), ...help.visibleGlobalOptions(command)];
}

/** Such as `rowferry data copy`. */
export function pathOf(command: Command): string {
  return command.parent ? `${pathOf(command.parent)} ${command.name()}` : command.name();
}

export function readWords(program: Command, words: readonly string[]): ReadWords {
  const read: ReadWords = { command: program, operands: [], values: new Map(), awaited: undefined };
  for (const word of words) {
    const { command, awaited } = read;
    read.awaited = undefined;
    if (awaited) read.values.set(awaited.long ?? '', word);
    else if (word.startsWith('-')) {
      const [, flag = word, value] = /^(--[^=]+)=(.*)$/s.exec(word) ?? [];
      const option = shownOptions(command).find(({ short, long }) => flag === short || flag === long);
      if (value !== undefined) read.values.set(flag, value);
      else if (option?.required) read.awaited = option;
    } else {
      const child = command.commands.find((each) => [each.name(), ...each.aliases()].includes(word));
      if (child && read.operands.length === 0) read.command = child;
      else read.operands.push(word);
    }
  }
  return read;
}

import type { Command } from 'commander';

export const repeatable = (value: string, earlier: string[] = []) => [...earlier, value];

/** What is not a number stays text, for the request schema to name. */
export const number = (value: string) => (/^-?[\d.]+$/.test(value) ? Number(value) : value);

export function withWritingFlags(command: Command): Command {
  return command
    .option('--dry-run', 'show the plan and write nothing')
    .option('--allow-protected', 'write to a protected environment');
}

export function withCopyingFlags(command: Command): Command {
  return withWritingFlags(withMaskFlag(command).option('--verify', 'read back what was written, and compare it'));
}

export function withMaskFlag(command: Command): Command {
  return command.option('--no-mask', "switch off the source's masks");
}

/** The flags that were given, as the fields of a request: `--to` is `target`, and `--no-fk` is `noFk`. */
export function givenFields(command: Command): Record<string, unknown> {
  const given = command.options.filter((option) => command.getOptionValueSource(option.attributeName()) === 'cli');
  return Object.fromEntries(
    given.map((option) => {
      const name = option.attributeName();
      if (option.negate) return [`no${name.charAt(0).toUpperCase()}${name.slice(1)}`, true];
      return [name === 'to' ? 'target' : name, command.getOptionValue(name)];
    }),
  );
}

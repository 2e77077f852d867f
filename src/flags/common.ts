import type { Command, CommanderError } from 'commander';
import { RequestError } from '../support/errors.ts';

/** The headings of --help, in their order. */
export const GROUPS = {
  databases: 'Databases:',
  selection: 'What to take:',
  writing: 'Writing:',
  files: 'Files that rows point to:',
  checks: 'Masks and checks:',
  archives: 'Export and import:',
  running: 'Speed and retries:',
  other: 'Options:',
} as const;

export const repeatable = (value: string, earlier: string[] = []) => [...earlier, value];

/** A value that is not a number stays text, so that the request schema reports the error. */
export const number = (value: string) => (/^-?[\d.]+$/.test(value) ? Number(value) : value);

export function withJobFlags(command: Command): Command {
  return withPullRequestFlag(command)
    .optionsGroup(GROUPS.running)
    .option('--retries <count>', 'how often to go on after a lost connection or a deadlock (default: 4)', number);
}

export function withWritingFlags(command: Command): Command {
  return command
    .optionsGroup(GROUPS.writing)
    .option('--dry-run', 'show the plan and write nothing')
    .option('--triggers <off|run>', "whether the target's triggers run for the rows that are written")
    .option('--allow-protected', 'write to a protected environment');
}

export function withCopyingFlags(command: Command): Command {
  return withJobFlags(
    withWritingFlags(
      withSourceFlags(command)
        .optionsGroup(GROUPS.writing)
        .option('--create', 'make the database and the tables that the target lacks')
        .option('--reset', "drop the pull request's preview first")
        .optionsGroup(GROUPS.checks)
        .option('--verify', 'read back what was written, and compare it')
        .option('--scan', 'search every row for real values that no mask covers, before writing'),
    ),
  );
}

export function withSourceFlags(command: Command): Command {
  return command
    .optionsGroup(GROUPS.checks)
    .option('--no-mask', "switch off the source's masks")
    .optionsGroup(GROUPS.running)
    .option('--shard <i/n>', 'do one of n parts of the job (default: the task of a Cloud Run job)');
}

export function withPullRequestFlag(command: Command): Command {
  return command
    .optionsGroup(GROUPS.databases)
    .option('--pull-request <number>', 'the value of ${PR_NUMBER} in the configuration', number);
}

/** The flags that were given, as the fields of a request: `--to` is `target`, and `--no-mask` is `noMask`. */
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

export function usageError({ code, message }: CommanderError, help: string): RequestError {
  if (code === 'commander.help') return new RequestError('Name a command.');
  const text = message.replace(/^error: /, '').replace('\n', ' ');
  return new RequestError(`${text}${/[.)]$/.test(text) ? '' : '.'} See ${help}.`);
}

export function withExportFlags(command: Command, exportHelp: string): Command {
  return command
    .optionsGroup(GROUPS.archives)
    .option('--export <path>', exportHelp)
    .option('--with-schema', 'add the schema to the files, for an import with --create')
    .option('--compress', 'write .dtz files')
    .option('--passphrase <text>', 'for .dtzx files (default: ROWFERRY_PASSPHRASE, or ask)');
}

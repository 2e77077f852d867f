import type { Command } from 'commander';
import {
  GROUPS,
  givenFields,
  number,
  repeatable,
  withCopyingFlags,
  withExportFlags,
  withJobFlags,
  withSourceFlags,
} from '../flags/common.ts';
import { RequestError } from '../support/errors.ts';
import type { Handlers } from './handlers.ts';

export function addDbCommands(program: Command, { run, printSchema }: Handlers): void {
  const db = program.command('db').description('move, compare and reset whole tables');
  const transfer = withTableSelection(db.command('transfer'), 'write')
    .description('copy tables into another database, in any dialect')
    .optionsGroup(GROUPS.writing)
    .option('--on-conflict <strategy>', 'fail (default), skip, update or replace a row whose key exists')
    .option('--truncate', "empty the target's tables first")
    .option('--sync', "make the tables equal to the source's, writing only the rows that differ")
    .option('--cascade', 'delete rows of other tables that would be orphaned')
    .option('--atomic', 'load all tables in one transaction')
    .option('--keep-constraints', "keep the target's foreign keys and triggers on while loading")
    .option('--no-fk', 'the same as --keep-constraints')
    .option('--no-identity', 'let the target number the rows; references follow')
    .optionsGroup(GROUPS.running)
    .option('--no-same-server', 'send rows through rowferry even within one server')
    .option('--resume', 'leave alone the tables that an earlier run finished')
    .option('--parallel <tables>', 'tables loaded at once (default: 4)', number)
    .option('--split <connections>', 'load each large, empty table in this many parts at once', number)
    .option('--batch-size <rows>', 'most rows in one INSERT (default: 1000)', number);
  withCopyingFlags(withExportFlags(transfer, 'write the tables to this file or folder, in place of --to'))
    .optionsGroup(GROUPS.archives)
    .option('--import <path>', 'load this file or folder into [source], in place of --to')
    .addHelpText(
      'after',
      `
Examples:
  rowferry db transfer staging --to local --truncate
  rowferry db transfer prod --to staging --sync --dry-run
  rowferry db transfer --to backup --tables 'users,order_*' --on-conflict skip
  rowferry db transfer "$POSTGRES_URL" --to sqlite:copy.db --create
  rowferry db transfer staging --export backup/ --tables users,posts --compress
  rowferry db transfer local --import backup/ --truncate`,
    )
    .action((source: string | undefined, _, command: Command) => run(transferFields(tableFields(source, command))));

  withSourceFlags(withJobFlags(withTableSelection(db.command('verify'), 'compare with')))
    .description('compare tables by content, after masks, and exit 1 if they differ')
    .action((source: string | undefined, _, command: Command) =>
      run({ job: 'verify', ...tableFields(source, command) }),
    );

  withTableSelection(db.command('schema'), 'take the dialect and the types from')
    .description('print the SQL that makes the schema')
    .optionsGroup(GROUPS.other)
    .option('--dialect <name>', "postgres, mysql, mssql or sqlite (default: the source's)")
    .action((source: string | undefined, _, command: Command) => printSchema(tableFields(source, command)));

  withPreviewFlags(db.command('drop'))
    .description("drop a pull request's preview, with the files that were copied for it")
    .action((target: string | undefined, _, command: Command) =>
      run({ job: 'drop', ...previewFields(target, command) }),
    );
  withPreviewFlags(db.command('prune'))
    .description('drop the previews that have not been seeded for some time')
    .optionsGroup(GROUPS.selection)
    .option('--older-than <age>', 'such as 14d or 12h')
    .action((target: string | undefined, _, command: Command) =>
      run({ job: 'prune', ...previewFields(target, command) }),
    );
}

function withPreviewFlags(command: Command): Command {
  return withJobFlags(command)
    .argument('[target]', 'an environment with "ephemeral: true" (default: the only one)')
    .optionsGroup(GROUPS.databases)
    .option('-t, --target <environment>', 'the same as [target]')
    .optionsGroup(GROUPS.writing)
    .option('--dry-run', 'show the plan and drop nothing');
}

function previewFields(argument: string | undefined, command: Command): Record<string, unknown> {
  const fields = givenFields(command);
  if (argument !== undefined && 'target' in fields)
    throw new RequestError('Name the target once: as an argument, or with --target.', 'target');
  return { target: argument, ...fields };
}

function withTableSelection(command: Command, verb: string): Command {
  return command
    .argument('[source]', 'environment or URL to read (default: the active environment)')
    .optionsGroup(GROUPS.databases)
    .option('--to <environment>', `environment or URL to ${verb}`)
    .option('-s, --source <environment>', 'the same as [source]')
    .option('-t, --target <environment>', 'the same as --to')
    .optionsGroup(GROUPS.selection)
    .option('--tables <names>', 'only these tables, with commas; * and ? are wildcards', repeatable)
    .option('--exclude <names>', 'leave these tables out', repeatable);
}

/** Each database can be named in two ways. Given both, neither may win in silence. */
function tableFields(argument: string | undefined, command: Command): Record<string, unknown> {
  const { source, target, to } = command.opts<{ source?: string; target?: string; to?: string }>();
  if (argument !== undefined && source !== undefined)
    throw new RequestError('Name the source once: as an argument, or with --source.', 'source');
  if (to !== undefined && target !== undefined) throw new RequestError('Give only one of --to and --target.', 'target');
  return { ...givenFields(command), source: argument ?? source };
}

/** One command serves three jobs. */
function transferFields(fields: Record<string, unknown>): Record<string, unknown> {
  const [job = 'tables', ...others] = ['export', 'import', 'target'].filter((field) => field in fields);
  if (others.length > 0) throw new RequestError('Give only one of --to, --export and --import.', others[0]);
  return { ...fields, job: job === 'target' ? 'tables' : job };
}

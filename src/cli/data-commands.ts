import type { Command } from 'commander';
import {
  givenFields,
  number,
  repeatable,
  withCopyingFlags,
  withExportFlags,
  withJobFlags,
  withWritingFlags,
} from './flags.ts';
import type { Handlers } from './program.ts';

const FILTER_HELP = `
Filters are key:operator:value. A key is a column or a JSON path.
Operators: eq ne gt gte lt lte in nin like null`;

export function addDataCommands(program: Command, { run }: Handlers): void {
  const data = program.command('data').description('move chosen records, with the rows that they depend on');

  withRecordFlags(data.command('copy'), 'the entity or table to copy (required)')
    .description('copy the selected rows and their ancestors')
    .addHelpText(
      'after',
      `${FILTER_HELP}

Examples:
  rowferry data copy -s prod -t dev --entity orders --limit 50 --dry-run
  rowferry data copy -s prod -t dev --entity orders -f 'createdAt:gte:2025-06-01'
  rowferry data copy -s prod -t dev --entity users --clear users.phone --yes`,
    )
    .action((_, command: Command) => run({ job: 'copy', ...givenFields(command) }));

  withRecordFlags(data.command('transfer'), 'the entity or table to start from (default: model.root)')
    .description('copy the selected rows, their descendants, and the ancestors of all')
    .addHelpText(
      'after',
      `${FILTER_HELP}

Examples:
  rowferry data transfer -s prod -t dev --limit 20 --copy-files
  rowferry data transfer -s prod -t dev -f 'id:in:[7, 8]' --update --verbose
  rowferry data transfer -s prod -t dev --ids-from ids.csv --ids-column order_id
  rowferry data transfer -s "$PROD_URL" -t "$DEV_URL" --entity orders -l 5 --json -y`,
    )
    .action((_, command: Command) => run({ job: 'transfer', ...givenFields(command) }));

  const undo = data
    .command('undo')
    .description('delete the rows and files that labelled runs created')
    .option('-t, --target <environment>', 'environment or URL to delete from (required)')
    .option('--label <name>', 'the label of those runs (required)');
  withJobFlags(withWritingFlags(undo)).action((_, command: Command) => run({ job: 'undo', ...givenFields(command) }));

  withJobFlags(data.command('labels'))
    .description('list the labels that a database has')
    .option('-t, --target <environment>', 'environment or URL to read (required)')
    .action((_, command: Command) => run({ job: 'labels', ...givenFields(command) }));
}

export function withRecordFlags(command: Command, entityHelp: string): Command {
  command
    .option('-s, --source <environment>', 'environment or URL to read (required)')
    .option('-t, --target <environment>', 'environment or URL to write')
    .option('--entity <name>', entityHelp)
    .option('-f, --filter <key:op:value>', 'take only rows that match (repeatable)', repeatable)
    .option('-l, --limit <count>', 'take at most this many rows, in primary-key order', number)
    .option('--order-by <key[:desc]>', 'the order in which --limit takes rows')
    .option('--ids-from <file>', 'take the rows whose ids are in this CSV file')
    .option('--ids-column <name>', 'the column of that file, by name or number')
    .option('--clear <entity.column>', 'write NULL in this column (repeatable)', repeatable)
    .option('--clear-storage-meta', "short for --clear '*.storage_meta'")
    .option('--update', 'patch rows that differ, where the model allows it')
    .option('--batch-size <rows>', 'most rows in one transaction (default: 5000)', number)
    .option('--copy-files', 'copy the GCS objects that the rows point to')
    .option('--target-gcs-bucket <name>', 'copy every object into this bucket')
    .option('--strict-files', 'exit 3 if an object cannot be copied')
    .option('--file-concurrency <count>', 'objects copied at once (default: 64)', number)
    .option('--label <name>', 'record the run in the target, for data undo')
    .option('-v, --verbose', 'list every record and file');
  return withCopyingFlags(withExportFlags(command, 'write the records as files in this folder, with no target'));
}

import type { Command } from 'commander';
import { GROUPS, givenFields, withJobFlags, withWritingFlags } from '../flags/common.ts';
import { withRecordFlags } from '../flags/records.ts';
import type { Handlers } from './handlers.ts';

const FILTER_HELP = `
Filters are key:operator:value. A key is a column or a JSON path.
Operators: eq ne gt gte lt lte in nin like null
A time may be given from now, as in createdAt:gte:now-30d`;

export function addDataCommands(program: Command, { run }: Handlers): void {
  const data = program.command('data').description('move chosen records, with the rows that they depend on');

  withRecordFlags(data.command('copy'), 'the entity or table to copy (required without --preset)')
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
  rowferry data transfer -s prod -t dev --preset demo --max-rows 50000
  rowferry data transfer -s prod -t dev --sample 5% --dry-run --why users:7
  rowferry data transfer -s prod -t dev --ids-from ids.csv --ids-column order_id
  rowferry data transfer -s "$PROD_URL" -t "$DEV_URL" --entity orders -l 5 --json -y`,
    )
    .action((_, command: Command) => run({ job: 'transfer', ...givenFields(command) }));

  const undo = data
    .command('undo')
    .description('delete the rows and files that labelled runs created')
    .optionsGroup(GROUPS.databases)
    .option('-t, --target <environment>', 'environment or URL to delete from (required)')
    .optionsGroup(GROUPS.selection)
    .option('--label <name>', 'the label of those runs (required)');
  withJobFlags(withWritingFlags(undo)).action((_, command: Command) => run({ job: 'undo', ...givenFields(command) }));

  withJobFlags(data.command('labels'))
    .description('list the labels that a database has')
    .optionsGroup(GROUPS.databases)
    .option('-t, --target <environment>', 'environment or URL to read (required)')
    .action((_, command: Command) => run({ job: 'labels', ...givenFields(command) }));
}

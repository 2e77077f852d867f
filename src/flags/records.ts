import type { Command } from 'commander';
import { GROUPS, number, repeatable, withCopyingFlags, withExportFlags } from './common.ts';

export function withRecordFlags(command: Command, entityHelp: string): Command {
  command
    .optionsGroup(GROUPS.databases)
    .option('-s, --source <environment>', 'environment or URL to read (required)')
    .option('-t, --target <environment>', 'environment or URL to write')
    .optionsGroup(GROUPS.selection)
    .option('--entity <name>', entityHelp)
    .option('-f, --filter <key:op:value>', 'take only rows that match (repeatable)', repeatable)
    .option('-l, --limit <count>', 'take at most this many rows, in primary-key order', number)
    .option('--order-by <key[:desc]>', 'the order in which --limit takes rows')
    .option('--sample <percent>', 'take this share of the rows, such as 5%, by a hash of the key')
    .option('--ids-from <file>', 'take the rows whose ids are in this list, CSV file or .xlsx file')
    .option('--ids-column <name>', 'the column of that file, by name or number')
    .option('--preset <name>', 'start from a preset of the configuration')
    .option('--depth <steps>', 'the most steps from a root down to its descendants', number)
    .option('--max-rows <count>', 'refuse if the job would take more rows than this', number)
    .option('--why <entity:id>', 'show by which path this row comes')
    .optionsGroup(GROUPS.writing)
    .option('--clear <entity.column>', 'write NULL in this column (repeatable)', repeatable)
    .option('--clear-storage-meta', "short for --clear '*.storage_meta'")
    .option('--update', 'patch rows that differ, where the model allows it')
    .option('--label <name>', 'record the run in the target, for data undo and --refresh')
    .option('--refresh', "bring the label's rows up to date: add, update and delete")
    .option('--discard-edits', 'let a refresh overwrite and delete rows that were edited')
    .option('--replace-selection', "make a refresh's selection the label's only one")
    .optionsGroup(GROUPS.files)
    .option('--copy-files', 'copy the files that the rows point to')
    .option('--target-gcs-bucket <name>', 'copy every object into this bucket')
    .option('--strict-files', 'exit 3 if an object cannot be copied')
    .option('--file-concurrency <count>', 'objects copied at once (default: 64)', number)
    .option('--max-file-size <size>', 'skip files that are larger, such as 20MB')
    .option('--max-file-bytes <size>', 'refuse if the files to copy are larger than this in all')
    .optionsGroup(GROUPS.running)
    .option('--batch-size <rows>', 'most rows in one transaction (default: 5000)', number)
    .optionsGroup(GROUPS.other)
    .option('-v, --verbose', 'list every record and file');
  return withCopyingFlags(withExportFlags(command, 'write the records as files in this folder, with no target'));
}

name: rowferry
description: Move database records, and the files they point to, between environments.
branding:
  icon: database
  color: blue

inputs:
  job:
    description: "What to run: copy, transfer, tables, export, import, verify, undo, labels, drop, prune, build, migrate or masks-check. Without it, a /seed comment, or a pull request that was opened or closed, is handled."
  config:
    description: Path of the configuration file. By default, rowferry.yml in the workspace.
  token:
    description: The GitHub token with which comments are answered.
    default: ${{ github.token }}
  function-url:
    description: Hands the job to this deployed function, so that no database password reaches GitHub.
  function-token:
    description: The function's API token, or a Google ID token whose audience is its URL.
  async:
    description: With function-url, set to true to queue the job and poll for it, for jobs that outlast one request.
  queue-timeout:
    description: With async, the minutes for which no worker may touch the run before it is cancelled. The default is 30.
  source:
    description: The environment or connection URL to read. The jobs undo, labels, drop and prune need none.
  target:
    description: The environment or connection URL to write.
  pull-request:
    description: The value of PR_NUMBER in the configuration. By default, the number of the event's pull request.
  retries:
    description: How often to go on after a lost connection or a deadlock. Default 4.
  shard:
    description: Do one part of the job, written as I/N.
  entity:
    description: The entity or table to start from. Required for copy. For transfer, the default is model.root.
  filter:
    description: Filters of the form key:operator:value, one on each line.
  limit:
    description: The most root rows to take, in primary-key order.
  order-by:
    description: The order in which limit takes rows, as key or key:desc.
  sample:
    description: Takes this share of the root rows, such as 5%, by a hash of their keys.
  preset:
    description: The name of a preset in the configuration. Other inputs replace its fields.
  roots:
    description: Several places to start from, as a list in YAML or JSON.
  depth:
    description: The most steps from a root down to its descendants.
  max-rows:
    description: Refuses a job that would take more rows than this.
  why:
    description: Explains by which path the row ENTITY:ID comes.
  ids:
    description: The ids of the root rows, one on each line.
  ids-from:
    description: Path of a CSV file that holds the ids of the root rows.
  ids-column:
    description: The column of that file, by name or number.
  clear:
    description: Columns to write as NULL, as entity.column, one on each line.
  clear-storage-meta:
    description: Set to true to clear every column named storage_meta.
  update:
    description: Set to true to patch rows that differ, where the model allows it.
  batch-size:
    description: The most rows in one transaction (default 5000), or for the job tables in one INSERT (default 1000).
  copy-files:
    description: Set to true to copy the files that the rows point to.
  target-gcs-bucket:
    description: Copy every object into this bucket.
  strict-files:
    description: Set to true to fail the step if an object cannot be copied.
  file-concurrency:
    description: How many objects are copied at once. The default is 64.
  max-file-size:
    description: Skip files that are larger than this, such as 20MB, and report them.
  max-file-bytes:
    description: Refuse a job whose files to copy are larger than this in all.
  tables:
    description: Names or patterns of tables, with commas or one on each line. By default all, but export requires it.
  exclude:
    description: Tables to leave out, written like tables.
  on-conflict:
    description: What to do with a row whose key exists. One of fail (the default), skip, update and replace.
  truncate:
    description: Set to true to empty the target's tables first.
  sync:
    description: Set to true to make the tables equal to the source's, by inserting, updating and deleting the rows that differ.
  cascade:
    description: Set to true to delete rows of other tables that would be orphaned.
  atomic:
    description: Set to true to load all tables in one transaction.
  keep-constraints:
    description: Set to true to keep the target's foreign keys and triggers on while loading.
  no-fk:
    description: The same as keep-constraints.
  no-identity:
    description: Set to true to let the target number the rows. References follow.
  no-same-server:
    description: Set to true to send rows through rowferry even within one server.
  resume:
    description: Set to true to leave alone the tables that an earlier run finished.
  parallel:
    description: How many tables are loaded at once. The default is 4.
  split:
    description: Loads each large, empty table over this many connections, in as many transactions.
  label:
    description: Records a copy or a transfer under this name. For the job undo, the label to take back.
  refresh:
    description: Set to true to bring the label's rows up to date, by adding, updating and deleting. With no selection, it repeats the label's own.
  discard-edits:
    description: Set to true to let a refresh overwrite and delete labelled rows that were edited in the target.
  replace-selection:
    description: Set to true to make a refresh's selection the label's only one, even if it matches nothing.
  verify:
    description: Set to true to read back what was written, and fail the step if it differs.
  scan:
    description: Set to true to search every row for real values that no mask covers, and to write nothing if any is found.
  export:
    description: The file, folder, or gs:// or s3:// URI to write, for the job export, or for copy and transfer in place of target.
  import:
    description: For the job import, the file, folder, or gs:// or s3:// URI to load into target.
  create:
    description: Set to true to make the database and the tables that the target lacks.
  reset:
    description: Set to true to drop the pull request's preview first.
  older-than:
    description: For the job prune, how long a preview must have gone without a seed, such as 14d.
  with-schema:
    description: Set to true to add the schema to an export, for an import with create.
  compress:
    description: Set to true to export .dtz files.
  passphrase:
    description: For .dtzx files.
  force:
    description: For the job build, set to true to run the unchanged files too.
  dry-run:
    description: Set to true to show the plan and write nothing.
  verbose:
    description: Set to true to list every record and file.
  triggers:
    description: "off or run: whether the target's triggers run for the rows that are written."
  allow-protected:
    description: Set to true to write to a protected environment.

outputs:
  result:
    description: The result as JSON.
  status:
    description: success, partial or failed, or skipped for an event with no job.
  to-create:
    description: How many rows the plan had to create.
  to-update:
    description: How many rows the plan had to update.
  created:
    description: How many rows were created.
  updated:
    description: How many rows were updated.
  already-in-target:
    description: How many rows the target already had.
  files-copied:
    description: How many objects were copied.
  files-failed:
    description: How many objects could not be copied.
  rows-transferred:
    description: For the jobs tables, export and import, how many rows were written.
  rows-skipped:
    description: For the job tables, how many rows were skipped as conflicts.
  rows-missing:
    description: When verifying, how many rows the target lacks.
  rows-extra:
    description: When verifying, how many rows only the target has.
  rows-changed:
    description: When verifying, how many rows differ.
  deleted:
    description: For the job undo and a refresh, how many rows were deleted.
  kept:
    description: For the job undo, how many rows were kept. For a refresh, how many stay because they are edited or referenced.
  files-deleted:
    description: For the jobs undo, drop and prune, and a refresh, how many objects were deleted.
  dropped:
    description: For the jobs drop and prune, how many previews were dropped.
  database:
    description: If the target is a preview, the name of its database.
  schema:
    description: If the target is a preview with a schema of its own, that schema's name.
  url:
    description: If the target is a preview, its connection URL. The log hides it, and GitHub passes it to no other job.
  commit:
    description: If a comment or the opening of a pull request has seeded a target, the pull request's head commit at that time.

runs:
  using: node24
  main: dist/action.js

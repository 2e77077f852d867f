import type { Command } from 'commander';
import { GROUPS, givenFields, number, withPullRequestFlag, withWritingFlags } from '../flags/common.ts';

/** `name` is the command's two words, such as `changes ff`. */
export type SchemaCommandHandler = (
  name: string,
  operands: (string | undefined)[],
  flags: Record<string, unknown>,
) => Promise<void>;

export function addSchemaCommands(program: Command, handle: SchemaCommandHandler): void {
  const group = (name: string, description: string) =>
    program.commands.find((known) => known.name() === name) ?? program.command(name).description(description);
  const add = (parent: Command, usage: string, description: string, writes = false) => {
    const command = parent
      .command(usage)
      .description(description)
      .optionsGroup(GROUPS.databases)
      .option('-t, --target <environment>', 'environment or URL (default: the active environment)')
      .action(() => handle(`${parent.name()} ${command.name()}`, command.processedArgs.flat(), givenFields(command)));
    return withPullRequestFlag(writes ? withWritingFlags(command) : command).optionsGroup(GROUPS.other);
  };

  add(
    group('run', "run the project's SQL files"),
    'build',
    'run the files of the SQL folder that are new or have changed',
    true,
  ).option('--force', 'run the unchanged ones too');
  add(group('db', ''), 'reset', 'drop every object, and build again', true);

  const changes = group('changes', 'apply and revert changes to the schema').alias('change');
  add(changes, 'ff', 'apply every change that is not in place', true);
  add(changes, 'status', 'list the changes');
  add(changes, 'revert <name>', "run a change's revert files", true);

  const lock = group('lock', 'the lock that builds and changes take');
  add(lock, 'status', 'show who holds it');
  add(lock, 'acquire', 'hold it, so that only your own commands can run')
    .option('--minutes <count>', 'when it expires (default: 5)', number)
    .option('--reason <text>', 'what others are told');
  add(lock, 'release', 'give it up').option('--force', "even if it is someone else's");

  const vault = group('vault', "the team's secrets, encrypted in the database");
  vault
    .command('identity <name> <email>')
    .description('make your key pair, in ~/.rowferry')
    .action((name: string, email: string) => handle('vault identity', [name, email], {}));
  add(vault, 'init', 'create the vault, with you as its first member');
  add(vault, 'register', 'make your identity known, so that a member can let you in');
  add(vault, 'propagate', 'let in everyone who has registered');
  add(vault, 'status', 'show whether you have access');
  add(vault, 'list', 'list the names of the secrets');
  add(vault, 'get <name>', 'print a secret');
  add(vault, 'set <name> [value]', 'store a secret (default value: standard input)');
  add(vault, 'delete <name>', 'delete a secret');
  add(vault, 'copy <destination> [names...]', 'copy secrets to the vault of another environment (default: all)').option(
    '--force',
    'replace those that it has',
  );
}

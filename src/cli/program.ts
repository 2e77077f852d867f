import { Argument, Command, CommanderError, Help, Option } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { GROUPS } from '../flags/common.ts';
import { exitCodeOfError, failureOf } from '../report/failure.ts';
import { printableLines } from '../report/printable.ts';
import { RequestError } from '../support/errors.ts';
import { setUpProcess } from '../support/process-setup.ts';
import { addDataCommands } from './data-commands.ts';
import { addDbCommands } from './db-commands.ts';
import type { Handlers } from './handlers.ts';
import { addMaskCommands } from './mask-commands.ts';
import type { GlobalFlags } from './run-command.ts';
import { addSchemaCommands } from './schema-commands.ts';
import type { InitFlags } from './setup-commands.ts';

const HEADINGS = ['Getting started:', 'Moving data:', 'Building a schema:', ...Object.values(GROUPS)];

/** Commands share flags and add them in any order, and the headings keep theirs. */
const groupItems: Help['groupItems'] = (...given) =>
  new Map([...new Help().groupItems(...given)].sort(([a], [b]) => HEADINGS.indexOf(a) - HEADINGS.indexOf(b)));

/** Defines the commands and flags. The handlers are passed in, so that the engine loads only when a command runs. */
export function buildProgram(handlers: Handlers): Command {
  const program = new Command('rowferry')
    .description(manifest.description)
    .version(manifest.version)
    .option('--config <path>', 'configuration file (default: the nearest rowferry.yml)')
    .option('--json', 'print one JSON document (the same as --output json)')
    .addOption(new Option('--output <format>', 'output format').choices(['table', 'text', 'json', 'mermaid']))
    .option('-y, --yes', 'write without asking')
    .option('-H, --headless', 'the same as --yes')
    .configureHelp({ showGlobalOptions: true, groupItems })
    .configureOutput({ outputError: () => undefined })
    .exitOverride()
    .addHelpText(
      'after',
      `
With no command, on a terminal, it asks what to do.

Examples:
  rowferry data transfer -s prod -t dev --limit 20 --copy-files
  rowferry data copy -s prod -t dev --entity orders --filter status:eq:paid
  rowferry db transfer staging --to local --truncate

Exit codes: 0 done, 1 failed, 2 refused with nothing written, 3 partly written.`,
    );
  program.commandsGroup('Moving data:');
  addDataCommands(program, handlers);
  addDbCommands(program, handlers);
  addMaskCommands(program, handlers.masks);
  program.commandsGroup('Building a schema:');
  addSchemaCommands(program, handlers.schema);
  program
    .commandsGroup('Getting started:')
    .command('init')
    .description('read a database, and write a rowferry.yml for it')
    .argument('[url]', 'the database to read (default: PROD_DATABASE_URL)')
    .option('--workflow', 'also add the workflow for /seed comments')
    .option('--previews', 'like --workflow, and always with a database for each pull request')
    .option('--force', 'replace files that exist')
    .action((url: string | undefined, flags: InitFlags) => handlers.init(url, flags));
  program
    .command('doctor')
    .description("check each environment's connection, privileges and buckets")
    .argument('[environments...]', 'default: all')
    .action((names: string[]) => handlers.doctor(names));
  program
    .command('use')
    .description('choose the environment that db commands read by default')
    .argument('<environment>')
    .action(handlers.use);
  program
    .command('completion')
    .description('print the script that completes commands in a shell')
    .addArgument(new Argument('<shell>').choices(['bash', 'zsh', 'fish']))
    .addHelpText(
      'after',
      `
Add its line to the shell's start-up file:
  ~/.bashrc                   eval "$(rowferry completion bash)"
  ~/.zshrc, after compinit    eval "$(rowferry completion zsh)"
  ~/.config/fish/config.fish  rowferry completion fish | source`,
    )
    .action(async (shell: 'bash' | 'zsh' | 'fish') => {
      process.stdout.write((await import('./completion/scripts.ts')).SCRIPTS[shell]);
    });
  program.command('__complete [words...]', { hidden: true }).action(async (words: string[]) => {
    process.stdout.write(`${await (await import('./completion/complete.ts')).complete(program, words)}\n`);
  });
  return program.helpCommand(true);
}

/** Returns the exit code. */
export async function runCli(argv: readonly string[]): Promise<number> {
  let exitCode = 0;
  // Read ahead of the parser, so that its own errors are JSON too.
  const json = argv.some(
    (arg, at) => arg === '--json' || arg === '--output=json' || (arg === '--output' && argv[at + 1] === 'json'),
  );
  const globalFlags = (): GlobalFlags => {
    const { config, yes, headless, output } = program.opts<{
      config?: string;
      yes?: boolean;
      headless?: boolean;
      output?: string;
    }>();
    return { config, json, yes: Boolean(yes || headless), mermaid: output === 'mermaid' };
  };
  const program = buildProgram({
    async run(fields) {
      exitCode = await (await import('./run-command.ts')).runCommand(fields, globalFlags());
    },
    async printSchema(fields) {
      exitCode = await (await import('./print-schema.ts')).runPrintSchema(fields, globalFlags());
    },
    async init(url, flags) {
      exitCode = await (await import('./setup-commands.ts')).runInit(url, flags, globalFlags());
    },
    async schema(...command) {
      exitCode = await (await import('./run-schema-command.ts')).runSchemaCommand(...command, globalFlags());
    },
    async masks(...command) {
      exitCode = await (await import('./run-mask-command.ts')).runMaskCommand(command, globalFlags());
    },
    async doctor(names) {
      exitCode = await (await import('./setup-commands.ts')).runDoctor(names, globalFlags());
    },
    use: async (name) => (await import('./use-command.ts')).useEnvironment(name, globalFlags()),
  });
  program.hook('preAction', (_, command) => {
    // Help, the version and completion are quicker without it.
    if (command.name() !== '__complete') setUpProcess();
    const drawsPlan = command.parent?.name() === 'data' && ['copy', 'transfer'].includes(command.name());
    if (globalFlags().mermaid && (json || !drawsPlan))
      throw new RequestError(
        '--output mermaid draws the plan of data copy or data transfer, and does not go with --json.',
      );
  });
  try {
    const hasNoCommand = argv.length === 0 || (argv.length === 2 && argv[0] === '--config');
    if (hasNoCommand && process.stdin.isTTY && process.stdout.isTTY) {
      setUpProcess();
      return await (await import('./wizard.ts')).runWizard({ config: argv[1], json: false, yes: false });
    }
    await program.parseAsync(argv, { from: 'user' });
    return exitCode;
  } catch (thrown) {
    if (thrown instanceof CommanderError && thrown.exitCode === 0) return 0;
    const error =
      thrown instanceof CommanderError ? (await import('./usage.ts')).explainUsage(thrown, program, argv) : thrown;
    const failure = failureOf(error);
    if (json) process.stdout.write(`${JSON.stringify(failure)}\n`);
    else {
      const { paragraph } = await import('../report/terminal.ts');
      process.stderr.write(
        `${paragraph(`Error: ${printableLines(failure.error)}`, process.stderr.columns || undefined)}\n`,
      );
    }
    return exitCodeOfError(error);
  }
}

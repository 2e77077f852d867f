import { runAction } from './run.ts';

// Dependencies of Google's client use deprecated calls, which is nothing that a user can act on.
process.noDeprecation = true;

process.exitCode = await runAction();

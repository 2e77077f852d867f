#!/usr/bin/env node
import { runCli } from './program.ts';

// Dependencies of Google's client use deprecated calls, which is nothing that a user can act on.
process.noDeprecation = true;
// A reader that has seen enough, such as `head`, must not end a run halfway.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

process.exitCode = await runCli(process.argv.slice(2));

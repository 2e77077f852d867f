#!/usr/bin/env node
import { runCli } from './program.ts';

// A closed pipe, as after `| head`, must not end a run halfway.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

process.exitCode = await runCli(process.argv.slice(2));

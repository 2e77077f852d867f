import * as core from '@actions/core';
import { loadProject } from '../config/project.ts';
import { runJob } from '../engine/run-job.ts';
import { exitCodeOfError, exitCodeOfResult, failureOf } from '../report/failure.ts';
import { Narrator } from '../report/narrator.ts';
import { printableLines } from '../report/printable.ts';
import { progressLines } from '../report/progress.ts';
import { interruptionSignal } from '../support/interruption.ts';
import { readRequest } from './inputs.ts';
import { publishFailure, publishResult } from './outputs.ts';
import { maskEnvironments, maskInputs } from './secrets.ts';

/** The runner obeys `::` at the start of a line, and `##[` anywhere in it. */
function log(text: string): void {
  core.info(text.replace(/^(\s*):(?=:)/gm, '$1: ').replaceAll('##[', '## ['));
}

/** Returns the exit code. */
export async function runAction(): Promise<number> {
  try {
    maskInputs();
    const request = readRequest();
    const cwd = process.env.GITHUB_WORKSPACE || process.cwd();
    const project = await loadProject({ cwd, variables: process.env, configPath: core.getInput('config') });
    maskEnvironments(project, request);

    const narrator = new Narrator({ report: log, status: log, warning: core.warning, progress: progressLines(log) });
    const result = await runJob(request, { project, signal: interruptionSignal(), onEvent: narrator.onEvent });
    narrator.finish(result);
    if (result.error) core.error(printableLines(result.error));
    await publishResult(result, narrator.plan);
    return exitCodeOfResult(result);
  } catch (error) {
    const failure = failureOf(error);
    core.error(printableLines(failure.error));
    await publishFailure(failure);
    return exitCodeOfError(error);
  }
}

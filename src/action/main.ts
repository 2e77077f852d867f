import { setUpProcess } from '../support/own-process.ts';
import { runAction } from './run.ts';

setUpProcess();

process.exitCode = await runAction();

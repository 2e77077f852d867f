import { join } from 'node:path';
import { ROOT, run } from '../sandbox/process.ts';
import { BARE_VARIABLES, judge, race, timed } from './measure.ts';

const STARTS = 20;

export async function startup(): Promise<void> {
  console.log(`Starting ${STARTS} times`);
  const starting =
    (...args: string[]) =>
    () =>
      timed(async () => {
        for (let start = 0; start < STARTS; start++) await run(process.execPath, args, { env: BARE_VARIABLES });
      });
  const { node, rowferry } = await race({
    node: starting('--eval', ''),
    rowferry: starting(join(ROOT, 'dist', 'cli.js'), '--version'),
  });
  judge('rowferry --version, as a multiple of bare Node', rowferry.seconds / node.seconds, { atMost: 2 });
}

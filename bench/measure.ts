import { spawn } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { finished, ROOT, run } from '../sandbox/process.ts';

export const ROUNDS = Number(process.env.ROWFERRY_BENCH_ROUNDS ?? 3);

/** Variables such as NODE_OPTIONS and NODE_EXTRA_CA_CERTS would add to every start of Node. */
export const BARE_VARIABLES = { PATH: process.env.PATH, METADATA_SERVER_DETECTION: 'none' };

export interface Sample {
  seconds: number;
  /** Known only for rowferry itself. */
  peakMegabytes?: number;
}

export async function timed(work: () => Promise<unknown>): Promise<Sample> {
  const started = performance.now();
  await work();
  return { seconds: (performance.now() - started) / 1000 };
}

const PEAK_FILE = join(tmpdir(), `rowferry-peak-${process.pid}`);
const RECORD_PEAK = `data:text/javascript,${encodeURIComponent(
  `import { writeFileSync } from 'node:fs';
   process.on('exit', () => writeFileSync(${JSON.stringify(PEAK_FILE)}, String(process.resourceUsage().maxRSS)));`,
)}`;

/** Times the built CLI from the start of its process to its end. */
export async function rowferry<R>(
  args: readonly string[],
  options: { cwd?: string; variables?: Record<string, string>; exitCode?: number; dist?: string | undefined } = {},
): Promise<Sample & { result: R }> {
  let output = '';
  const { seconds } = await timed(async () => {
    const command = [
      '--import',
      RECORD_PEAK,
      join(options.dist ?? join(ROOT, 'dist'), 'cli.js'),
      ...args,
      '--yes',
      '--json',
    ];
    const env = { ...BARE_VARIABLES, ...options.variables };
    const { code, stdout, stderr } = await finished(spawn(process.execPath, command, { cwd: options.cwd, env }));
    if (code !== (options.exitCode ?? 0)) throw new Error(`rowferry exited with ${code}:\n${stderr}${stdout}`);
    output = stdout;
  });
  const peakMegabytes = (Number(readFileSync(PEAK_FILE, 'utf8')) * 1024) / 1e6;
  rmSync(PEAK_FILE);
  return { seconds, peakMegabytes, result: JSON.parse(output) as R };
}

/** Runs the contenders in turn, round after round, so that a busy moment hits all alike. Prints and returns medians. */
export async function race<K extends string>(
  contenders: Record<K, () => Promise<Sample>>,
  rounds = ROUNDS,
): Promise<Record<K, Sample>> {
  const entries = Object.entries<() => Promise<Sample>>(contenders).map(([name, once]) => ({
    name,
    once,
    samples: [] as Sample[],
  }));
  for (let round = 0; round < rounds; round++) for (const { once, samples } of entries) samples.push(await once());

  const medians = entries.map(({ name, samples }) => {
    const times = samples.map(({ seconds }) => seconds).sort((a, b) => a - b);
    const seconds = times[times.length >> 1] ?? Number.NaN;
    const peakMegabytes = Math.max(...samples.map((sample) => sample.peakMegabytes ?? 0)) || undefined;
    const spread = times.length > 1 ? `  (${times[0]?.toFixed(2)} to ${times.at(-1)?.toFixed(2)})` : '';
    const memory = peakMegabytes ? `  peak ${peakMegabytes.toFixed(0)} MB` : '';
    console.log(`  ${name.padEnd(34)} ${seconds.toFixed(2).padStart(7)} s${spread}${memory}`);
    return [name, { seconds, peakMegabytes }];
  });
  return Object.fromEntries(medians) as Record<K, Sample>;
}

/** Prints a figure beside its goal. A miss makes the benchmark exit with 1. */
export function judge(what: string, figure: number, goal: { atLeast: number } | { atMost: number }): void {
  const met = 'atLeast' in goal ? figure >= goal.atLeast : figure <= goal.atMost;
  const bound = 'atLeast' in goal ? `at least ${goal.atLeast}` : `at most ${goal.atMost}`;
  console.log(`  ${what}: ${figure.toFixed(2)} (goal: ${bound}) ${met ? 'met' : 'MISSED'}`);
  if (!met) process.exitCode = 1;
}

/** `large` did ten times the work of `small`. */
export function judgeGrowth<K extends string>(
  small: Record<K, Sample>,
  large: Record<NoInfer<K>, Sample>,
  mostMegabytes: number,
): void {
  const names = Object.keys(small) as K[];
  for (const name of names)
    judge(`${name}, at ten times the size`, large[name].seconds / small[name].seconds, { atMost: 10 });
  judgeMemory(
    names.map((name) => large[name]),
    mostMegabytes,
  );
}

export function judgeMemory(samples: readonly Sample[], atMost = 256): void {
  judge('peak MB', Math.max(...samples.map(({ peakMegabytes = 0 }) => peakMegabytes)), { atMost });
}

export async function withFolder(work: (folder: string) => Promise<void>): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'rowferry-bench-'));
  await work(folder).finally(() => rmSync(folder, { recursive: true, force: true }));
}

const FIRST_RELEASE = 'c6e219f';

/** Takes the first release's `dist/` from the history, to race it. */
export function withFirstRelease(work: (dist: string) => Promise<void>): Promise<void> {
  return withFolder(async (folder) => {
    const archive = join(folder, 'release.tar');
    await run('git', ['-C', ROOT, 'archive', '-o', archive, FIRST_RELEASE, 'dist', 'package.json']);
    await run('tar', ['-xf', archive, '-C', folder]);
    await work(join(folder, 'dist'));
  });
}

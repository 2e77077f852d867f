import type { JobEvent } from '../jobs/result.ts';
import { counted, seconds } from '../support/names.ts';
import { printable } from './printable.ts';

/** In seconds. A table that starts and ends at once, as an equal one does in a sync, has no rate to show. */
const SHORTEST_TIMED = 0.01;

export type ProgressEvent = Extract<JobEvent, { type: 'progress' | 'table' }>;

const LABELS = { records: 'Creating records...', files: 'Copying files...', schema: 'Creating the schema...' };
const LINE_INTERVAL_MS = 2000;
const BAR_INTERVAL_MS = 100;

/** The progress of one table, or of one stage of a records job. */
interface Progress {
  label: string;
  fraction: number;
  figures: string;
  finished: boolean;
  /** Show it at once, however recently it was shown. */
  urgent: boolean;
}

/** Makes a function that describes each event. It remembers when each table began, for the rate. */
export function progressDescriber(now: () => number): (event: ProgressEvent) => Progress {
  const starts = new Map<string, number>();
  return (event) => {
    if (event.type === 'progress') {
      const { stage, done, total } = event;
      const figures = `${Math.floor((100 * done) / total)}% ${done}/${total}`;
      return {
        label: LABELS[stage],
        fraction: done / total,
        figures,
        finished: done === total,
        urgent: done === 0 || done === total,
      };
    }
    const { table, rows, total, status } = event;
    if (!starts.has(table)) starts.set(table, now());
    const seconds = (now() - (starts.get(table) ?? 0)) / 1000;
    const rate = seconds > 0 ? Math.round(rows / seconds) : 0;
    const left = rows >= total ? 'finishing' : rate > 0 ? `${duration((total - rows) / rate)} left` : 'starting';
    const running = `${rows}/${Math.max(rows, total)} rows, ${rate}/s, ${left}`;
    return {
      label: printable(table),
      fraction: status === 'success' ? 1 : Math.min(1, rows / Math.max(total, 1)),
      figures:
        status === 'success'
          ? `${counted(rows, 'row')}, ${seconds < SHORTEST_TIMED ? '' : `${rate}/s, `}done`
          : (status ?? running),
      finished: status !== undefined,
      urgent: status !== undefined,
    };
  };
}

function duration(seconds: number): string {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

export interface ProgressView {
  update(event: ProgressEvent): void;
  /** Call before printing anything else. */
  end(): void;
}

const clock = () => performance.now();

/** For logs and pipes. */
export function progressLines(print: (line: string) => void, now = clock): ProgressView {
  const describe = progressDescriber(now);
  const shownAt = new Map<string, number>();
  const update = (event: ProgressEvent) => {
    const { label, figures, urgent } = describe(event);
    if (!shownAt.has(label)) shownAt.set(label, now());
    if (!urgent && now() - (shownAt.get(label) ?? 0) < LINE_INTERVAL_MS) return;
    shownAt.set(label, now());
    print(`${label}${event.type === 'table' ? ':' : ''} ${figures}`);
  };
  return { update, end() {} };
}

/** A bar for each table or stage that is under way. A finished one moves up and stays. */
export function progressBars(terminal: NodeJS.WriteStream, now = clock): ProgressView {
  const describe = progressDescriber(now);
  const active = new Map<string, Progress>();
  let linesToRedraw = 0;
  let drawnAt = Number.NEGATIVE_INFINITY;

  const line = ({ label, fraction, figures }: Progress, isTable: boolean) => {
    const columns = (terminal.columns || 80) - 1;
    const name = isTable ? (label.length > 20 ? `${label.slice(0, 19)}…` : label.padEnd(20)) : label;
    const width = Math.max(0, Math.min(28, columns - name.length - (isTable ? 46 : 22)));
    const filled = Math.floor(width * fraction);
    // A line that wraps could not be redrawn.
    return `${`${name} ${'━'.repeat(filled)}${'─'.repeat(width - filled)} ${figures}`.slice(0, columns)}\x1b[K\n`;
  };
  const update = (event: ProgressEvent) => {
    const progress = describe(event);
    if (progress.finished) active.delete(progress.label);
    else active.set(progress.label, progress);
    if (!progress.urgent && now() - drawnAt < BAR_INTERVAL_MS) return;
    drawnAt = now();
    const lines = [...(progress.finished ? [progress] : []), ...active.values()].map((each) =>
      line(each, event.type === 'table'),
    );
    terminal.write(`${linesToRedraw > 0 ? `\x1b[${linesToRedraw}A` : ''}\r${lines.join('')}`);
    linesToRedraw = active.size;
  };
  const end = () => {
    active.clear();
    linesToRedraw = 0;
  };
  return { update, end };
}

export function pauseNotice(event: Extract<JobEvent, { type: 'waiting' | 'retry' }>): string {
  if (event.type === 'waiting') return `Waiting for another run that is writing to ${event.target}...`;
  return `${event.error.replace(/\.?$/, '.')} Trying again in ${seconds(event.delayMs)}...`;
}

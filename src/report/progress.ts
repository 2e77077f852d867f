import type { JobEvent } from '../engine/context.ts';

export type ProgressEvent = Extract<JobEvent, { type: 'progress' }>;

const LABELS = { records: 'Creating records...', files: 'Copying files...' };
const LINE_INTERVAL_MS = 2000;
const BAR_INTERVAL_MS = 50;

function figures({ done, total }: ProgressEvent): string {
  return `${Math.floor((100 * done) / total)}% ${done}/${total}`;
}

/** Passes on the first and last event of a stage, and otherwise one in each interval. */
function throttled(intervalMs: number, show: (event: ProgressEvent) => void): (event: ProgressEvent) => void {
  let shownAt = 0;
  return (event) => {
    if (event.done > 0 && event.done < event.total && performance.now() - shownAt < intervalMs) return;
    shownAt = performance.now();
    show(event);
  };
}

export interface ProgressView {
  update(event: ProgressEvent): void;
  /** Call before printing anything else. */
  end(): void;
}

/** For logs and pipes. */
export function progressLines(print: (line: string) => void): ProgressView {
  return {
    update: throttled(LINE_INTERVAL_MS, (event) => print(`${LABELS[event.stage]} ${figures(event)}`)),
    end() {},
  };
}

export function progressBar(terminal: NodeJS.WriteStream): ProgressView {
  let open = false;
  const end = () => {
    if (open) terminal.write('\n');
    open = false;
  };
  const draw = (event: ProgressEvent) => {
    const label = LABELS[event.stage];
    const widest = `${label}  ${figures({ ...event, done: event.total })}`.length;
    const width = Math.max(0, Math.min(28, (terminal.columns || 80) - 1 - widest));
    const filled = Math.floor((width * event.done) / event.total);
    terminal.write(`\r${label} ${'━'.repeat(filled)}${'─'.repeat(width - filled)} ${figures(event)}\x1b[K`);
    open = true;
    if (event.done === event.total) end();
  };
  return { update: throttled(BAR_INTERVAL_MS, draw), end };
}

export function waitingLine(target: string): string {
  return `Waiting for another run that is writing to ${target}...`;
}

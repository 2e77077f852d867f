import type { JobEvent } from '../engine/context.ts';
import type { JobResult, RecordsPlanView } from '../engine/result.ts';
import { printable } from './printable.ts';
import { type ProgressView, waitingLine } from './progress.ts';
import { detailGrids, outcomeLine, planGrid, shortfallGrid } from './records.ts';
import { terminalGrid } from './terminal.ts';

export interface Outlets {
  /** The plan and the outcome. */
  report(text: string): void;
  /** What is going on meanwhile. */
  status(line: string): void;
  warning(message: string): void;
  progress: ProgressView;
}

/** Tells the story of a job as plain text, for a terminal or a log. */
export class Narrator {
  plan: RecordsPlanView | undefined;

  readonly #outlets: Outlets;
  readonly #warned = new Set<string>();

  constructor(outlets: Outlets) {
    this.#outlets = outlets;
  }

  readonly onEvent = (event: JobEvent): void => {
    if (event.type === 'progress') this.#outlets.progress.update(event);
    else if (event.type === 'waiting') this.#outlets.status(printable(waitingLine(event.target)));
    else {
      this.plan = event.plan;
      for (const grid of [planGrid(event.plan), ...detailGrids(event.plan.result)])
        this.#outlets.report(terminalGrid(grid));
      this.#warn(event.plan.result);
    }
  };

  finish(result: JobResult): void {
    this.#outlets.progress.end();
    this.#warn(result);
    if (!result.success) this.#outlets.report(terminalGrid(shortfallGrid(result)));
    this.#outlets.report(outcomeLine(result));
  }

  #warn({ warnings }: JobResult): void {
    for (const warning of warnings) {
      if (!this.#warned.has(warning)) this.#outlets.warning(printable(warning));
      this.#warned.add(warning);
    }
  }
}

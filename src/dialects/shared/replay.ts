// Makes a second plan cheap. A job plans once for the person to see, and again under the lock. The second plan nearly
// always asks the same questions. So all of them are sent at once, in the new snapshot, and the plan finds its answers
// waiting. Where the data has changed it asks something new, and that goes to the server as usual. No old answer is used.

import { BATCH_BYTES, type RowBlock } from '../../values/row-block.ts';
import type { QueryLog, RowQuery } from '../database.ts';
import type { StatementResult } from './session.ts';

export interface Question {
  text: string;
  parameters: readonly unknown[];
  mayFail?: boolean | undefined;
}

export interface Server {
  ask(question: Question): Promise<StatementResult>;
  read(question: Question, query: RowQuery): AsyncIterable<RowBlock>;
}

/** Serves one transaction: it fills an empty log, and answers from a filled one. */
export class Replay implements Server {
  readonly #server: Server;
  readonly #log: QueryLog | undefined;
  /** An answer is undefined if it could not be had, and is given out only once, since callers may change its rows. */
  readonly #results = new Map<string, Promise<StatementResult | undefined>>();
  readonly #blocks = new Map<string, Promise<RowBlock[] | undefined>>();
  #room = BATCH_BYTES;

  constructor(server: Server, log: QueryLog) {
    this.#server = server;
    const logged = log.splice(0);
    this.#log = logged.length === 0 ? log : undefined;
    // The schema may have changed too, so any of them may fail.
    for (const { query, ...question } of logged) {
      const again = { ...question, mayFail: true };
      if (query) this.#blocks.set(keyOf(question, query), this.#gather(again, query));
      else
        this.#results.set(
          keyOf(question),
          server.ask(again).catch(() => undefined),
        );
    }
  }

  async ask(question: Question): Promise<StatementResult> {
    const waiting = take(this.#results, keyOf(question));
    const result = (waiting && (await waiting)) ?? (await this.#server.ask(question));
    this.#note(question, undefined, 0);
    return result;
  }

  async *read(question: Question, query: RowQuery): AsyncGenerator<RowBlock> {
    const waiting = this.#blocks.size > 0 ? take(this.#blocks, keyOf(question, query)) : undefined;
    let bytes = 0;
    for await (const block of (waiting && (await waiting)) ?? this.#server.read(question, query)) {
      if (this.#log && this.#room > 0) bytes += block.bytes;
      yield block;
    }
    this.#note(question, query, bytes);
  }

  #note(question: Question, query: RowQuery | undefined, bytes: number): void {
    if (!this.#log) return;
    this.#room -= question.text.length + bytes;
    // The keys are in the text already.
    if (this.#room > 0) this.#log.push({ ...question, query: query && { ...query, keys: query.keys && NO_KEYS } });
  }

  async #gather(question: Question, query: RowQuery): Promise<RowBlock[] | undefined> {
    const blocks: RowBlock[] = [];
    try {
      for await (const block of this.#server.read(question, query)) {
        this.#room -= block.bytes;
        if (this.#room < 0) return undefined;
        blocks.push(block);
      }
      return blocks;
    } catch {
      return undefined;
    }
  }
}

const NO_KEYS = { columns: [], tuples: [] };

/** The columns' types decide how the server's bytes become cells. */
function keyOf({ text, parameters }: Question, query?: RowQuery): string {
  return JSON.stringify([parameters, query?.columns.map(({ type, rawText }) => [type.name, rawText])]) + text;
}

function take<T>(answers: Map<string, T>, key: string): T | undefined {
  const answer = answers.get(key);
  answers.delete(key);
  return answer;
}

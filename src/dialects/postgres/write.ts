import { once } from 'node:events';
import type { Duplex } from 'node:stream';
import pg from 'pg';
import type { Blocks } from '../../values/row-block.ts';
import type { SilenceWatch } from '../shared/silence.ts';
import { type CopyConnection, socketOf, writeCopyData } from './driver-internals.ts';
import { withoutPlaceholders } from './raw-text.ts';

export interface CopyInput {
  rows: Blocks;
  isRaw: boolean;
  /** Gets any error of reading the rows. The server is then told to give up. */
  onFailure(error: unknown): void;
}

/** Runs COPY ... FROM STDIN. It sends the rows once the server asks for them, and stops if the server refuses one. */
export class CopyIn extends pg.Query {
  readonly #input: CopyInput;
  readonly #socket: Duplex;
  readonly #silence: SilenceWatch;
  readonly #ended = new AbortController();
  #sending = Promise.resolve();

  constructor(
    text: string,
    input: CopyInput,
    client: pg.Client,
    silence: SilenceWatch,
    done: (error: Error | undefined, result: pg.QueryResult) => void,
  ) {
    super(text, (error, result) => {
      this.#ended.abort();
      // The rows may come from another connection, which must be free again before the caller goes on.
      void this.#sending.then(() => done(error, result));
    });
    this.#input = input;
    this.#socket = socketOf(client.connection);
    this.#silence = silence;
  }

  /** The driver calls this. */
  handleCopyInResponse(connection: CopyConnection): void {
    this.#sending = this.#sendRows(connection);
  }

  async #sendRows(connection: CopyConnection): Promise<void> {
    const { rows, isRaw, onFailure } = this.#input;
    const { signal } = this.#ended;
    try {
      for await (const block of this.#silence.sending(rows)) {
        if (signal.aborted) return;
        if (!writeCopyData(this.#socket, isRaw ? withoutPlaceholders(block.text()) : block.text(), block.onSent))
          await this.#silence.waitFor(once(this.#socket, 'drain', { signal }).catch(() => undefined));
        if (signal.aborted) return;
      }
      if (!signal.aborted) connection.endCopyFrom();
    } catch (error) {
      if (signal.aborted) return;
      onFailure(error);
      connection.sendCopyFail('the rows could not be read');
    }
  }
}

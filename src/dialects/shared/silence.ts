// Notices a connection that is open and yet passes nothing on, as one through a stuck proxy or tunnel does. TCP
// keep-alive cannot see that, and a plain timeout would end statements that rightly take hours. So while we wait for
// the server, a second connection asks what the server is doing. If it is waiting for us, nobody will ever speak.

import { messageOf } from '../../support/errors.ts';

const CHECK_EVERY_MS = 60_000;
/** One check could catch the server in the moment when it sends or receives. */
const CHECKS_TO_GIVE_UP = 5;
/** How the drivers, the tunnel and `awaitConnection` say that a login got no answer. A refusal is an answer. */
const UNANSWERED = /timeout expired|ETIMEDOUT|no tunnel in time|no answer came|Failed to connect to \S+ in \d+ms/;

/**
 * Opens a second connection, and says whether the server is waiting for the first. It must say no when in doubt, as when
 * it cannot find that session.
 */
export type SilenceProbe = (signal: AbortSignal) => Promise<boolean>;

export class SilenceWatch {
  readonly #probe: SilenceProbe;
  readonly #giveUp: (cause: Error) => void;
  /** Above 0 while the server has reason to wait for us, because our own reader or writer is slow. */
  #delays = 0;
  /** How many are waiting for the server. One timer serves them all. */
  #waits = 0;
  #stopChecking = () => {};

  constructor(probe: SilenceProbe, giveUp: (cause: Error) => void) {
    this.#probe = probe;
    this.#giveUp = giveUp;
  }

  /** Waits for something that only the server can bring about. */
  async waitFor<T>(answer: Promise<T> | T): Promise<T> {
    const stop = this.#startWaiting();
    try {
      return await answer;
    } finally {
      stop();
    }
  }

  /** Passes on what the server sends. */
  receiving<T>(items: AsyncIterable<T>): AsyncGenerator<T> {
    return inTurns(
      items,
      () => this.#startWaiting(),
      () => this.#startDelay(),
    );
  }

  /** Passes on what we are to send. */
  sending<T>(items: AsyncIterable<T> | Iterable<T>): AsyncGenerator<T> {
    return inTurns(
      items,
      () => this.#startDelay(),
      () => () => {},
    );
  }

  #startDelay(): () => void {
    this.#delays++;
    return () => this.#delays--;
  }

  #startWaiting(): () => void {
    if (this.#waits++ === 0) this.#stopChecking = this.#startChecking();
    return () => {
      // Any answer shows that the connection works, so the count starts again.
      this.#stopChecking();
      if (--this.#waits > 0) this.#stopChecking = this.#startChecking();
    };
  }

  #startChecking(): () => void {
    let checking: AbortController | undefined;
    let strikes = 0;
    const check = async () => {
      if (checking) return;
      checking = new AbortController();
      const { signal } = checking;
      const isStuck =
        this.#delays === 0 && (await this.#probe(signal).catch((error: unknown) => UNANSWERED.test(messageOf(error))));
      checking = undefined;
      strikes = isStuck ? strikes + 1 : 0;
      if (strikes < CHECKS_TO_GIVE_UP || signal.aborted) return;
      clearInterval(timer);
      const minutes = (strikes * CHECK_EVERY_MS) / 60_000;
      this.#giveUp(new Error(`nothing came for ${minutes} minutes, and the server showed no work on the statement`));
    };
    const timer = setInterval(check, CHECK_EVERY_MS).unref();
    return () => {
      clearInterval(timer);
      checking?.abort();
    };
  }
}

/** Each function starts a phase and returns what ends it: one while an item is awaited, and one while it is used. */
async function* inTurns<T>(
  items: AsyncIterable<T> | Iterable<T>,
  startAwaiting: () => () => void,
  startUsing: () => () => void,
): AsyncGenerator<T> {
  let end = startAwaiting();
  try {
    for await (const item of items) {
      end();
      end = startUsing();
      try {
        yield item;
      } finally {
        end();
        end = startAwaiting();
      }
    }
  } finally {
    end();
  }
}

import { createInterface } from 'node:readline';

/** Reads one line of standard input, typed or piped. No answer means no. */
export async function confirm(question: string, signal: AbortSignal): Promise<boolean> {
  process.stderr.write(`${question} [y/N] `);
  const lines = createInterface({ input: process.stdin, terminal: false, signal });
  const { value: answer } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  process.stdin.destroy();
  // A terminal has echoed the line feed of a typed answer.
  if (!process.stdin.isTTY || answer === undefined) process.stderr.write('\n');
  return /^y(es)?$/i.test(answer?.trim() ?? '');
}

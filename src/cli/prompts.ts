import { isCancel, password } from '@clack/prompts';
import { RefusedError } from '../support/errors.ts';

/** The person pressed Ctrl-C at a question. */
export class CancelledError extends RefusedError {
  constructor() {
    super('Cancelled. Nothing was written.');
  }
}

export async function answer<T>(question: Promise<T>): Promise<Exclude<T, symbol>> {
  const value = await question;
  if (isCancel(value)) throw new CancelledError();
  return value as Exclude<T, symbol>;
}

export const required = (text: string | undefined) => (text?.trim() ? undefined : 'This is required.');

// These ask on standard error, which leaves standard output to the result.
const output = process.stderr;

export function askSecret(message: string): Promise<string> {
  return answer(password({ message, output, validate: required }));
}

export async function askPassphrase(isNew: boolean): Promise<string> {
  const passphrase = await askSecret('Passphrase');
  const validate = (again: string | undefined) => (again === passphrase ? undefined : 'That is not the same.');
  if (isNew) await answer(password({ message: 'The same again', output, validate, clearOnError: true }));
  return passphrase;
}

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

/** It asks on standard error, which leaves standard output to the result. */
export async function askPassphrase(isNew: boolean): Promise<string> {
  const output = process.stderr;
  const passphrase = await answer(password({ message: 'Passphrase', output, validate: required }));
  const validate = (again: string | undefined) => (again === passphrase ? undefined : 'That is not the same.');
  if (isNew) await answer(password({ message: 'The same again', output, validate, clearOnError: true }));
  return passphrase;
}

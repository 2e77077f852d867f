import { messageOf } from '../../support/errors.ts';
import { redact } from '../../support/redact.ts';

/** One line of what doctor says. */
export interface Check {
  environment: string;
  check: 'connection' | 'reading' | 'writing' | 'model' | 'masks' | 'bucket';
  status: 'ok' | 'warning' | 'failed';
  /** For a fault, it says how to fix it. */
  message: string;
}

export type Finding = Omit<Check, 'environment'>;

export const failed = (check: Check['check'], error: unknown): Finding => ({
  check,
  status: 'failed',
  message: redact(messageOf(error)),
});

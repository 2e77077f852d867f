import { createHash, timingSafeEqual } from 'node:crypto';
import type { Variables } from '../src/config/project.ts';

export interface Denial {
  status: 401 | 500;
  error: string;
}

/** Fails closed: unless one of the two ways to check callers is set up, nobody gets in. */
export function authorize(authorization: string | undefined, variables: Variables): Denial | undefined {
  // A secret made with `echo` ends in a line feed.
  const token = variables.ROWFERRY_API_TOKEN?.trim();
  const mode = variables.ROWFERRY_AUTH?.trim();
  if (!token) {
    if (mode === 'iam') return undefined;
    const error =
      'This function is closed. Set ROWFERRY_API_TOKEN, or ROWFERRY_AUTH=iam if the platform checks callers.';
    return { status: 500, error };
  }
  const [, offered = ''] = /^Bearer +(.+)$/i.exec(authorization ?? '') ?? [];
  const digest = (text: string) => createHash('sha256').update(text).digest();
  if (timingSafeEqual(digest(offered), digest(token))) return undefined;
  return { status: 401, error: 'Send the API token in the header "Authorization: Bearer TOKEN".' };
}

import { RefusedError } from '../support/errors.ts';

/** A server's version, and the oldest ones that we work with. Versions are numbers joined by dots. */
export interface ServerVersion {
  product: string;
  number: string;
  /** What every job needs. */
  minimum: string;
  /** Set if the jobs that look records up need more. */
  minimumForRecords?: string | undefined;
}

/** The version that a server's own description starts with, such as `8.0.36` in `8.0.36-0ubuntu0.22.04.1`. */
export function leadingVersion(text: string | undefined): string | undefined {
  return /^\d+(\.\d+)*/.exec(text ?? '')?.[0];
}

export function isOlder(version: string, than: string): boolean {
  const parts = version.split('.');
  const differences = than.split('.').map((part, at) => Number(parts[at] ?? 0) - Number(part));
  return (differences.find((difference) => difference !== 0) ?? 0) < 0;
}

/** A server whose version is unknown is let through. */
export function assertSupported(label: string, server: ServerVersion | undefined): void {
  if (!server || !isOlder(server.number, server.minimum)) return;
  const { product, number, minimum, minimumForRecords } = server;
  const more = minimumForRecords ? `, and ${minimumForRecords} for records` : '';
  throw new RefusedError(
    `${label} runs ${product} ${number}, and rowferry needs ${product} ${minimum} or later${more}. Upgrade the server.`,
  );
}

/** Says why records cannot be looked up on this server, if they cannot. */
export function tooOldForRecords(label: string, server: ServerVersion | undefined): string | undefined {
  if (!server?.minimumForRecords || !isOlder(server.number, server.minimumForRecords)) return undefined;
  const { product, number, minimumForRecords } = server;
  return (
    `${label} runs ${product} ${number}, and looking up records needs ${product} ${minimumForRecords} or later. ` +
    'Upgrade the server, or copy whole tables with db transfer.'
  );
}

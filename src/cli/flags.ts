import type { Command } from 'commander';

export const repeatable = (value: string, earlier: string[] = []) => [...earlier, value];

/** What is not a number stays text, for the request schema to name. */
export const number = (value: string) => (/^-?[\d.]+$/.test(value) ? Number(value) : value);

export function withWritingFlags(command: Command): Command {
  return command
    .option('--dry-run', 'show the plan and write nothing')
    .option('--allow-protected', 'write to a protected environment');
}

import type { KeyedRule } from '../../../config/schema.ts';
import type { Column, Table } from '../../../dialects/catalog.ts';
import { unique } from '../../../support/collections.ts';
import { sample } from '../../../support/names.ts';
import type { JsonPath } from '../../../values/json-text.ts';
import { fieldName, fieldText } from '../../model/field.ts';

export type SuggestedRule = KeyedRule | 'null' | { value: string };

/** A field that seems to hold personal data or a secret, and that no rule covers. It holds none of its values. */
export interface Finding {
  table: Table;
  column: Column;
  path: JsonPath;
  /** In a key-value table, the rows that it is about. */
  key?: { column: Column; value: string } | undefined;
  rule: SuggestedRule;
  isSecret: boolean;
  /** What was found in its values, such as `copies of users.name`. Empty if it goes by its name alone. */
  evidence: string[];
}

export function findingName(finding: Finding): string {
  const { table, key } = finding;
  return fieldName(table, finding) + (key ? ` where ${key.column.name} is ${key.value}` : '');
}

export const isKeyPattern = (key: string) => key.endsWith('%');

/** For several keys, or for one pattern. */
export function keyFilter(column: Column, values: readonly string[]): string {
  const [first = ''] = values;
  const test = values.length > 1 ? `in:[${values.join(', ')}]` : `${isKeyPattern(first) ? 'like' : 'eq'}:${first}`;
  return `${fieldText({ column, path: [] })}:${test}`;
}

/** The line of `mask` that would answer it. */
export function suggestedLine(finding: Finding): string {
  const { table, rule, key } = finding;
  const own = typeof rule === 'string' ? `rule: ${rule}` : `value: '${rule.value}'`;
  const text = key
    ? `{ ${own}, when: '${keyFilter(key.column, [key.value])}' }`
    : typeof rule === 'string'
      ? rule
      : `{ ${own} }`;
  return `${fieldName(table, finding)}: ${text}`;
}

/** Names the findings, says what was found in the first few, and says what to do. */
export function describeFindings(findings: readonly [Finding, ...Finding[]], most: number, place: string): string {
  const found = findings
    .filter(({ evidence }) => evidence.length > 0)
    .map((finding) => `${findingName(finding)} holds ${sample(finding.evidence, 3)}.`);
  return [
    `${sample(unique(findings.map(findingName)), most)}.`,
    ...unique(found).slice(0, Math.ceil(most / 10)),
    `Give each a rule in ${place}, such as "${suggestedLine(findings[0])}", or keep.`,
  ].join(' ');
}

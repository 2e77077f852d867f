// Suggests a database's masks, and tries them on its own rows, so that what init writes runs as it is.

import { type Masking, stepsOf } from '../../config/masking.ts';
import type { Project } from '../../config/project.ts';
import type { MaskRule, RuleWithOptions } from '../../config/schema.ts';
import { findBrokenConstraints } from '../../core/masking/constraints.ts';
import { type FieldMask, rootOf } from '../../core/masking/field-mask.ts';
import { Masks } from '../../core/masking/masks.ts';
import {
  type Finding,
  findingName,
  isKeyPattern,
  keyFilter,
  type SuggestedRule,
} from '../../core/masking/review/finding.ts';
import { searchSample } from '../../core/masking/review/search.ts';
import { mayRefuse } from '../../core/masking/row-mask.ts';
import { fieldName } from '../../core/model/field.ts';
import type { Catalog, Column, Table } from '../../dialects/catalog.ts';
import type { Database } from '../../dialects/database.ts';
import { groupBy, unique } from '../../support/collections.ts';
import { assertDefined, ConfigError, RefusedError } from '../../support/errors.ts';
import { sideBySide } from '../../support/together.ts';
import { firstRows } from '../tables/masks.ts';

/** With the variable unset, nobody can log in. */
const KNOWN_PASSWORD = '${DEV_PASSWORD:-}';

export interface SuggestedMasks {
  mask: Record<string, MaskRule>;
  /** The columns that hold secrets. */
  secrets: Set<Column>;
  /** What looks personal, and can take no rule. */
  unmasked: string[];
}

/** A finding, with the rules that are left to try for it. */
interface Candidate {
  finding: Finding;
  rules: SuggestedRule[];
}

const isInside = ({ path, key }: Finding) => path.length > 0 || key !== undefined;
const lineOf = ({ finding }: Candidate) => fieldName(finding.table, finding);

/**
 * `project` must have the suggested model, so that its references are not taken for personal data. The lines of `known` are
 * taken as they are.
 */
export async function suggestMasks(
  project: Project,
  database: Database,
  catalog: Catalog,
  tables: readonly Table[],
  known: Record<string, MaskRule>,
): Promise<SuggestedMasks> {
  const selection = tables.map((table) => ({ table, columns: table.columns.filter(({ generated }) => !generated) }));
  const candidates = new Map<string, Candidate>();
  const create = () =>
    Masks.create(
      { project, unmasked: false, masking: trialMasking({ ...linesOf([...candidates.values()]), ...known }) },
      database,
      catalog,
      undefined,
    );

  // The first search goes by names and forms. The second finds the copies of what that one masked. A third would only
  // find the harmless text that a copy stood beside.
  let masks = await create();
  for (let round = 0; round < 2; round++) {
    let findings = await searchSample(masks, database, selection, true);
    // A key in JSON may be somebody's login, and that shows only once the logins are masked. It must not reach the file.
    if (round === 0 && findings.some(isInside)) {
      for (const finding of findings.filter((each) => !isInside(each)))
        candidates.set(findingName(finding), { finding, rules: rulesToTry(finding) });
      masks = await settle(candidates, create, database, tables);
      findings = (await searchSample(masks, database, selection, true)).filter(isInside);
    }
    const fresh = findings.filter((finding) => candidates.get(findingName(finding))?.rules.length !== 0);
    for (const finding of fresh) candidates.set(findingName(finding), { finding, rules: rulesToTry(finding) });
    if (fresh.length === 0 && (round > 0 || candidates.size === 0)) break;
    masks = await settle(candidates, create, database, tables);
  }
  const all = [...candidates.values()];
  return {
    mask: { ...linesOf(all), ...known },
    secrets: new Set(all.flatMap(({ finding }) => (finding.isSecret ? finding.column : []))),
    unmasked: all.filter(({ rules }) => rules.length === 0).map(({ finding }) => findingName(finding)),
  };
}

function rulesToTry({ rule, key }: Finding): SuggestedRule[] {
  const next: SuggestedRule = rule === 'date-offset' ? 'date-shift' : rule === 'fake-phone' ? 'phone' : 'shape';
  return unique([rule, next, 'shape' as const, key ? { value: '' } : ('null' as const)]);
}

/** Moves each line that is refused, or that breaks one of the database's own constraints, on to its next rule. */
async function settle(
  candidates: ReadonlyMap<string, Candidate>,
  create: () => Promise<Masks>,
  database: Database,
  tables: readonly Table[],
): Promise<Masks> {
  const moveOn = (lines: readonly (string | undefined)[]) => {
    const moving = [...candidates.values()].filter((each) => each.rules.length > 0 && lines.includes(lineOf(each)));
    for (const { rules } of moving) rules.shift();
    return moving.length > 0;
  };
  for (;;) {
    let masks: Masks;
    try {
      masks = await create();
    } catch (error) {
      const line = error instanceof ConfigError ? /^\.mask "(.*?)": /s.exec(error.message)?.[1] : undefined;
      if (!moveOn([line])) throw error;
      continue;
    }
    const failing = await failingMasks(masks, database, tables);
    if (!moveOn(failing.map((mask) => rootOf(mask).line?.text))) return masks;
  }
}

async function failingMasks(masks: Masks, database: Database, tables: readonly Table[]): Promise<FieldMask[]> {
  const loads = tables.map((table) => {
    const pairs = table.columns.map((column) => ({
      source: column,
      target: column,
      convert: undefined,
      warning: undefined,
    }));
    return firstRows(masks, database, {
      source: table,
      target: table,
      pairs: pairs.filter(({ source }) => source.canRead),
    });
  });
  const trials = loads.flatMap(({ pairs, rows }) =>
    pairs.filter(({ source }) => masks.on([source]).some(mayRefuse)).map((pair) => ({ pair, rows })),
  );
  const refused = await sideBySide(trials, async ({ pair, rows }) => {
    try {
      await rows([pair]);
      return [];
    } catch (error) {
      if (error instanceof RefusedError) return masks.on([pair.source]);
      throw error;
    }
  });
  const failing = refused.flat();
  return failing.length > 0
    ? failing
    : (await findBrokenConstraints(masks, database, loads)).flatMap((broken) => broken.masks);
}

function trialMasking(lines: Record<string, MaskRule>): Masking {
  const rules = Object.fromEntries(Object.entries(lines).map(([line, rule]) => [line, stepsOf(rule)]));
  return { environment: '', place: '', key: 'trial', strict: false, rules };
}

/** The keys of a key-value table that have the same rule share one entry of its line. */
function linesOf(candidates: readonly Candidate[]): Record<string, MaskRule> {
  const withOptions = (rule: SuggestedRule): RuleWithOptions =>
    typeof rule === 'object' ? rule : { rule, ...(rule === 'password' && { to: KNOWN_PASSWORD }) };
  const lines = groupBy(
    candidates.filter(({ rules }) => rules.length > 0),
    lineOf,
  );
  return Object.fromEntries(
    [...lines].map(([line, own]): [string, MaskRule] => {
      const [rest] = own.filter(({ finding }) => !finding.key).map(({ rules }) => assertDefined(rules[0]));
      const last =
        rest === undefined ? [] : [typeof rest === 'string' && rest !== 'password' ? rest : withOptions(rest)];
      const byRule = groupBy(
        own.filter(({ finding }) => finding.key),
        ({ rules, finding: { key } }) => JSON.stringify([rules[0], isKeyPattern(key?.value ?? '') && key?.value]),
      );
      const keyed = [...byRule.values()].map((same) => {
        const keys = same.map(({ finding }) => assertDefined(finding.key));
        const when = keyFilter(assertDefined(keys[0]).column, keys.map(({ value }) => value).sort());
        return { ...withOptions(assertDefined(same[0]?.rules[0])), when };
      });
      return [line, keyed.length > 0 ? [...keyed, ...last] : assertDefined(last[0])];
    }),
  );
}

// Masking replaces personal values as rows come off the source's connection. A masked value depends only on the secret
// key, the rule, the real value, and the type, length and uniqueness of the columns that must hold it. `Masks` works out
// which rule applies to each field, MaskedSource applies them, and review/ looks for what they miss.
//
// It guarantees that:
// - A value gets the same mask in every run, shard and release. So a second run finds the rows of the first, and
//   --verify can compare a masked target with its source.
// - A reference gets the mask of the key that it points at, so rows still join.
// - A masked value fits its column, and distinct values stay distinct: by a permutation where the format is kept, and
//   otherwise by enough random characters to make a collision unlikely.
// - A rule that matches nothing, or that its column cannot take, is refused before anything is written.
//
// Random fake values would need a stored table from real to fake, itself personal data, to stay consistent. A hash with
// no key could be reversed by trying every phone number. And an UPDATE after the copy would leave real values in the
// target's logs and backups, or in its tables if the job were killed.

import { existsSync } from 'node:fs';
import { type Environment, placeOfKey } from '../../config/environment.ts';
import { maskPath, REVIEWED_FILE } from '../../config/mask-files.ts';
import { isConditional, isKeyedStep, type Masking } from '../../config/masking.ts';
import type { Project } from '../../config/project.ts';
import { aliasesOf, environmentConfig } from '../../config/resolve.ts';
import type { ReviewedTables } from '../../config/reviewed.ts';
import type { ReferenceConfig } from '../../config/schema.ts';
import type { Catalog, Column, Table } from '../../dialects/catalog.ts';
import type { RowSource, TableSource } from '../../dialects/database.ts';
import { groupBy, sameMembers, unique } from '../../support/collections.ts';
import { assertDefined, type ConfigError } from '../../support/errors.ts';
import { TEXT } from '../../values/convert/index.ts';
import { mapSchemas, type SchemaMapping } from '../mapping/schema-mapping.ts';
import { type Entity, fittingModel, type Reference } from '../model/entities.ts';
import { type Field, fieldName, inheritedField, overlaps, plainField } from '../model/field.ts';
import { type Link, linksAmong } from '../model/links.ts';
import { loadEntities } from '../model/load-entities.ts';
import { actionOf } from './actions.ts';
import { checkRule } from './check-rule.ts';
import { isComputedFrom, stepsForComputed } from './computed.ts';
import { type FieldMask, isKept, isKeyed, KEEP, rootOf, ruleNames } from './field-mask.ts';
import { maskableField, matchRules, type RuleLine } from './lines.ts';
import { checkLookalikes } from './lookalikes.ts';
import { refuseLostReference } from './model-fit.ts';
import { loadRuleCode } from './rule-code.ts';
import { KeyedRandom } from './rules/keyed-random.ts';
import { lengthOf, type RuleCode, valueMask } from './rules/value-mask.ts';
import { Spellings } from './spellings.ts';

export interface MaskContext {
  project: Project;
  masking: Masking | undefined;
  /** The caller has switched masks off. */
  unmasked: boolean;
  source?: Environment | TableSource;
}

type LostReference = [ReferenceConfig, ConfigError];

function rulesPlaceOf({ project, masking, source }: MaskContext, label: string): string {
  if (source && !('connection' in source)) return 'the masks of the environment that these files are exported from';
  const own = masking?.environment ?? (environmentConfig(project, label) ? label : undefined);
  // A bare URL gets the masks of an environment with its address.
  return placeOfKey(own ?? (source && aliasesOf(project, source, () => true)[0]?.name), 'mask');
}

/** An environment's masking rules, applied to its tables. */
export class Masks {
  readonly masking: Masking | undefined;
  readonly disabled: boolean;
  readonly random: KeyedRandom;
  readonly mapping: SchemaMapping;
  readonly spellings: Spellings;
  readonly lines: RuleLine[] = [];
  readonly links: Link[] = [];
  /** The columns that identify rows: keys, natural keys, and whatever a reference points at. */
  readonly keyColumns = new Set<Column>();
  readonly warnings: string[] = [];
  /** The names of the target's constraints that read a masked column, as far as a plan has learned them. */
  readonly constraints = new Map<string, FieldMask[]>();
  /** Under `maskStrict`, the columns that have been reviewed, if there is such a file. */
  reviewed: ReviewedTables | undefined;
  /** Where the user would write a rule, for advice. */
  rulesPlace = '';
  readonly #byColumn = new Map<Column, FieldMask[]>();

  /** If there is a target, masks also respect its column lengths, unique keys and foreign keys. */
  static async create(
    context: MaskContext,
    rows: RowSource & { label: string },
    source: Catalog,
    target: Catalog | undefined,
  ): Promise<Masks> {
    const { project, masking, unmasked } = context;
    const lost: LostReference[] = [];
    const model = masking && fittingModel(source, project.config.model, (...loss) => lost.push(loss));
    const entities = model ? await loadEntities(rows, source, model) : [];
    const code = masking ? await loadRuleCode(project, masking) : {};
    const masks = new Masks(context, source, target, { entities, lost, code });
    masks.rulesPlace = rulesPlaceOf(context, rows.label);
    if (!masking && !unmasked && context.source && 'connection' in context.source)
      masks.warnings.push(...checkLookalikes(project, context.source, source));
    const path = maskPath(project, REVIEWED_FILE);
    if (masking?.strict && existsSync(path)) {
      const { readReviewed } = await import('../../config/reviewed.ts');
      masks.reviewed = (await readReviewed(path)).get(masking.environment) ?? new Map();
    }
    return masks;
  }

  private constructor(
    { masking, unmasked }: MaskContext,
    source: Catalog,
    target: Catalog | undefined,
    { entities, lost, code }: { entities: Entity[]; lost: LostReference[]; code: RuleCode },
  ) {
    this.disabled = unmasked;
    this.masking = masking;
    this.random = new KeyedRandom(masking?.key ?? '');
    this.mapping = mapSchemas(source, masking && target);
    this.spellings = new Spellings(this.mapping);
    if (!masking) return;
    this.lines = matchRules(masking, source);
    for (const line of this.lines)
      for (const { table, field } of line.fields)
        if (!this.#at(field)) this.#add({ table, field, steps: line.steps, line });
    for (const table of source.tables) this.#inherit(table);

    this.links = linksAmong(entities, this.mapping);
    const keys = [
      ...entities.flatMap(({ key, match = [] }) => [...key, ...match]),
      ...this.links.flatMap(({ parentColumns }) => parentColumns),
    ];
    for (const column of keys) this.keyColumns.add(column);
    this.#followKeys();
    for (const loss of lost) refuseLostReference(...loss, entities, (columns) => this.changes(columns));
    for (const mask of this.all) checkRule(mask, this.mapping, this.keyColumns, this.links);
    this.#bindSteps(code);
    for (const link of this.links) {
      const masks = link.fields.map((field) => this.#at(field, link.when));
      const keyMasks = link.parentColumns.map((column) => this.#at(plainField(column)));
      this.spellings.add(
        link,
        keyMasks,
        masks.map((mask) => (mask?.follows ? mask : undefined)),
      );
    }
    // Where two masks cover one value, the first in the list wins. A reference's comes first, then the longer JSON
    // path.
    const rank = ({ line, follows, field }: FieldMask) =>
      follows || !line ? Number.MAX_SAFE_INTEGER : field.path.length;
    for (const list of this.#byColumn.values()) list.sort((a, b) => rank(b) - rank(a));
  }

  get all(): FieldMask[] {
    return [...this.#byColumn.values()].flat();
  }

  /** The masks on these columns, `keep` rules included. */
  on(columns: readonly Column[]): FieldMask[] {
    return columns.flatMap((column) => this.#byColumn.get(column) ?? []);
  }

  changes(columns: readonly Column[]): boolean {
    return !this.on(columns).every(isKept);
  }

  /** Whether a field is masked itself, lies inside a masked JSON value, or contains one. */
  touches(other: Pick<Field, 'column' | 'path'>): boolean {
    return this.on([other.column]).some((mask) => !isKept(mask) && overlaps(mask.field, other));
  }

  /** A column of the source, and its counterpart in the target or else itself again. */
  bothSides(column: Column): Column[] {
    return [column, this.mapping.columns.get(column) ?? column];
  }

  /** Whether a key or a unique index of either side needs the field's values to stay apart. */
  isUnique({ table, field: { column, format } }: FieldMask): boolean {
    const indexed = [table, this.mapping.tables.get(table) ?? table].flatMap(({ primaryKey, uniqueIndexes }) => [
      ...primaryKey,
      ...uniqueIndexes.flatMap(({ columns }) => columns),
    ]);
    return (
      format === 'plain' &&
      (this.keyColumns.has(column) || this.bothSides(column).some((each) => indexed.includes(each)))
    );
  }

  #at({ column, path }: Field, when?: Reference['when']): FieldMask | undefined {
    const isSame = ({ field }: FieldMask) =>
      field.path.length === path.length && path.every((step, at) => step === field.path[at]);
    return this.on([column]).find(
      (mask) => isSame(mask) && (!mask.when || sameMembers(mask.when.values, when?.values ?? [])),
    );
  }

  #add(mask: Omit<FieldMask, 'actions'>): void {
    this.#byColumn.set(mask.field.column, [...this.on([mask.field.column]), { ...mask, actions: [] }]);
  }

  /**
   * A rule for a table also covers those that inherit from it, where they have no rule of their own. Their rows show in
   * the parent, so only a `keep` that names the table itself lets them through.
   */
  #inherit(table: Table): void {
    const inherited = this.on((table.inherits ?? []).flatMap(({ columns }) => columns));
    const keepsLast = inherited.sort((a, b) => Number(isKept(a)) - Number(isKept(b)));
    for (const mask of keepsLast) {
      const field = inheritedField(table, mask.field);
      const own = this.#at(field);
      if (!own) this.#add({ ...mask, table, field });
      else if (isKept(own) && own.line?.isPattern) Object.assign(own, { steps: mask.steps, line: mask.line });
    }
  }

  /** Masks the generated columns that are computed from masked ones. Returns whether there were any. */
  #maskComputed(): boolean {
    let found = false;
    for (const origin of this.all.filter((mask) => !isKept(mask))) {
      const { table } = origin;
      for (const column of table.columns.filter((each) => isComputedFrom(each, origin))) {
        const field = assertDefined(maskableField(column, []));
        const own = this.#at(field);
        // Only a line that names the column itself can keep it.
        if (own && !(isKept(own) && own.line?.isPattern)) continue;
        const needsValue = this.keyColumns.has(column) || !(this.mapping.columns.get(column) ?? column).nullable;
        const steps = stepsForComputed(column, needsValue, Boolean(this.masking?.key));
        if (own) Object.assign(own, { steps, line: undefined, computedFrom: origin });
        else this.#add({ table, field, steps, computedFrom: origin });
        found = true;
      }
    }
    return found;
  }

  /**
   * Gives each reference the mask of its key. A key may itself be a reference, or be computed from one, so it repeats
   * until nothing changes.
   */
  #followKeys(): void {
    const parts = this.links.flatMap(({ child, fields, parentColumns, when, none }) =>
      fields.map((field, at) => ({
        table: child,
        field,
        when,
        none,
        parent: plainField(assertDefined(parentColumns[at])),
      })),
    );
    const settled = new Set<(typeof parts)[number]>();
    for (let before = -1; before !== settled.size || this.#maskComputed(); ) {
      before = settled.size;
      for (const part of parts) {
        const key = settled.has(part) ? undefined : this.#at(part.parent);
        if (!key || !isKeyed(key)) continue;
        settled.add(part);
        this.#follow(part, key);
      }
    }
    for (const { table, field, when, parent } of parts.filter((part) => !settled.has(part))) {
      const own = this.#at(field, when);
      // In a table of keys and values, some rows hold ids, and rules with conditions may be for others.
      const isForOthers = when && own?.steps.every(isConditional);
      if (own?.line && own.steps.some(isKeyedStep) && !own.follows && !isForOthers) {
        const key = `the key ${parent.column.name} that it points at`;
        throw own.line.toError(`${fieldName(table, field)} is a reference. Mask ${key}, and the reference follows.`);
      }
      // The key is not masked, so a mask on the JSON around this reference must leave the reference alone.
      if (!own && this.touches(field)) this.#add({ table, field, when, steps: KEEP });
    }
  }

  #follow({ table, field, when, none }: Pick<FieldMask, 'table' | 'field' | 'when' | 'none'>, key: FieldMask): void {
    const own = this.#at(field, when);
    if (!own) {
      this.#add({ table, field, when, none, steps: key.steps, follows: key });
      return;
    }
    // A user who sets a reference to NULL or a fixed value in every row means to break it.
    const isCut = own.steps.every(({ rule }) => rule === 'null' || rule === 'fixed') && !own.steps.every(isConditional);
    if (isCut || rootOf(key) === own) return;
    const line = own.line ?? rootOf(key).line;
    if (line && JSON.stringify(own.steps) !== JSON.stringify(key.steps) && (own.follows || !own.line?.isPattern)) {
      const keyName = fieldName(key.table, key.field);
      throw line.toError(
        `${fieldName(table, field)} points at ${keyName}, so both need the same rule, and that one has ${ruleNames(key.steps)}.`,
      );
    }
    own.steps = key.steps;
    own.none = none;
    // If one reference points at two keys, those keys must share a mask too.
    const [ownRoot, keyRoot] = [rootOf(own), rootOf(key)];
    if (ownRoot !== keyRoot) ownRoot.follows = keyRoot;
  }

  #bindSteps(code: RuleCode): void {
    const { all } = this;
    const lengths = ({ field: { column, format } }: FieldMask) =>
      format === 'json' ? [] : this.bothSides(column).map(({ type }) => lengthOf(type));
    const byRule = groupBy(
      all.flatMap((mask) => mask.steps.map(({ rule }) => ({ rule, mask }))),
      ({ rule }) => rule,
    );
    const shared = new Map(
      [...byRule].map(([rule, uses]) => [
        rule,
        unique(uses.flatMap(({ mask }) => lengths(mask))).sort((a, b) => a - b),
      ]),
    );

    for (const [root, group] of groupBy(all, rootOf)) {
      const own = Math.min(...group.flatMap(lengths));
      const type = root.field.format === 'json' ? TEXT : root.field.column.type;
      for (const step of root.steps) {
        if (step.rule === 'uuid' && own < 32)
          throw assertDefined(root.line).toError(
            `a UUID does not fit in ${fieldName(root.table, root.field)}. Use hash.`,
          );
        const limits = {
          own,
          shared: shared.get(step.rule) ?? [],
          isUnique: group.some((mask) => this.isUnique(mask)),
        };
        const value = isKeyedStep(step) ? valueMask(this.random, step, type, limits, code) : (text: string) => text;
        for (const mask of group) mask.actions.push(actionOf(mask, step, value));
      }
    }
  }
}

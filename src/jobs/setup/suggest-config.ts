import { Document, isMap, isNode, isPair, isScalar, type Pair, visit } from 'yaml';
import type { Environment } from '../../config/environment.ts';
import type { Project } from '../../config/project.ts';
import { maySearchForOrphans } from '../../core/load/orphans.ts';
import { selectReadableTables } from '../../core/mapping/select-tables.ts';
import type { Database } from '../../dialects/database.ts';
import { sum } from '../../support/collections.ts';
import { RefusedError } from '../../support/errors.ts';
import { withDatabases } from '../connections.ts';
import type { TableProfile } from './profile.ts';
import { UNKNOWN_PREFIX } from './suggest-files.ts';
import { referenceKey, suggestModel } from './suggest-model.ts';
import { type ModelTrial, tryModel } from './try-model.ts';

/** A commented rowferry.yml for a database, and what it suggests. */
export interface SuggestedConfig {
  text: string;
  counts: Record<'tables' | 'naturalKeys' | 'references' | 'files' | 'masks', number>;
  /** The fields that look personal, and for which no rule was found that works. */
  unmasked: string[];
  trial: ModelTrial;
  /** The tables that have rows, and that nothing leads to from the root. */
  unreached: string[];
}

export interface SuggestOptions {
  /** Both are written as they are, so neither may hold a password. */
  sourceUrl: string;
  targetUrl: string;
  withComments: boolean;
  /** The folder of the new file, where a Prisma schema may be. */
  folder: string;
  /** The target, if its URL is known already. */
  target: Environment | undefined;
}

const HEADING = [
  ' yaml-language-server: $schema=node_modules/rowferry/dist/rowferry.schema.json',
  ' rowferry init guessed this from the schema and a sample of each table. Check every line.',
  ' Values such as ${NAME} come from the environment, or from a .env file that you keep out of git.',
];

/** The comments for the generated file, by the path of the key that each goes above. * stands for any entity. */
const NOTES: Record<string, string> = {
  'environments.prod.protected': 'Never written to without --allow-protected.',
  'environments.prod.maskKey': 'Make one with: openssl rand -hex 32',
  'environments.prod.mask': 'These look personal. Change a rule to keep for a value that may leave as it is.',
  'environments.prod.maskStrict': 'Set to true to stop a run when a new column looks personal.',
  'environments.prod.fileBuckets': 'No other bucket is read, whatever a row says. Remove any that is not yours.',
  'environments.dev.s3': 'Lets files in S3 be copied. It may give a region and an endpoint.',
  'environments.dev.triggers': 'Copied rows already hold what the triggers did to them in prod.',
  'model.root': 'Where data transfer starts.',
  'model.follow':
    'parent: brings its parent, and is never followed down. always: comes with its parent, however that was reached.',
  'model.whole': 'Look-up and migration tables: every row comes.',
  'model.skip': 'Sessions, queues and logs: never taken as children.',
  'model.entities': 'Only these are taken as children. Remove a table to leave its rows behind.',
  'model.entities.*.match': 'From a unique index: the same record may have another id in dev.',
  'model.entities.*.references': 'Ids that were found here, with no foreign key.',
  'model.entities.*.files': 'For --copy-files. With placeholder: true, an entry brings stand-ins for the real files.',
  'model.entities.*.update': 'Lets --update patch rows that dev has.',
  comments: 'For /seed on a pull request.',
};

const MOST_ON_A_LINE = 5;

const PREFIX_NOTE = 'Bare keys. Set FILES_URL to where the application keeps them, such as gs://acme-prod/media/.';
const PASSWORD_NOTE = 'Set DEV_PASSWORD, and every copied user can log in with it. Without it, nobody can.';

export async function suggestConfig(
  project: Project,
  source: Environment,
  options: SuggestOptions,
): Promise<SuggestedConfig> {
  const { schema } = source.connection;
  const { profiles, model, masks, fileBuckets, trial, unreached } = await withDatabases(
    [source],
    undefined,
    ([database]) =>
      database.reading(async () => {
        const catalog = await database.readCatalog();
        const { tables } = selectReadableTables(catalog, {}, schema !== undefined);
        if (tables.length === 0)
          throw new RefusedError(`${source.label} has no tables, so there is nothing to suggest.`);
        const found = await suggestModel(project, database, catalog, tables, options.folder);
        return {
          ...found,
          trial: await tryModel({ ...project, config: { model: found.model } }, source, database, catalog),
        };
      }),
  );
  const { mask, unmasked } = masks;
  const hasMasks = Object.keys(mask).length > 0;
  const config = {
    environments: {
      prod: {
        url: options.sourceUrl,
        schema,
        protected: true,
        ...(hasMasks && { maskKey: '${MASK_KEY}', maskStrict: false, mask }),
        ...(fileBuckets.length > 0 && { fileBuckets }),
      },
      dev: {
        url: options.targetUrl,
        ...((await canDisableTriggers(options.target)) && { triggers: 'off' }),
        ...(fileBuckets.some((root) => root.startsWith('s3:')) && { s3: {} }),
      },
    },
    model,
    ...(options.withComments && { comments: { source: 'prod', targets: ['dev'], maxLimit: 100, undoOnClose: true } }),
  };
  const all = Object.values(model.entities);
  const counts = {
    tables: all.length,
    naturalKeys: all.filter((entity) => entity?.match).length,
    references: sum(profiles, ({ references }) => references.length),
    files: sum(all, (entity) => entity?.files?.length ?? 0),
    masks: Object.keys(mask).length,
  };
  return { text: toCommentedYaml(config, profiles), counts, unmasked, trial, unreached };
}

/** False if the target cannot be reached, since init must work without it. */
async function canDisableTriggers(target: Environment | undefined): Promise<boolean> {
  if (!target) return false;
  const check = async (database: Database) => {
    const tables = (await database.readCatalog()).tables.filter(({ external }) => !external);
    if (tables.length === 0) return false;
    return (
      tables.every(({ canAlter }) => canAlter) ||
      (maySearchForOrphans(tables) && (await database.disableableChecks(tables)).triggers)
    );
  };
  return withDatabases([target], undefined, ([database]) => database.reading(() => check(database))).catch(() => false);
}

function toCommentedYaml(config: object, profiles: readonly TableProfile[]): string {
  const document = new Document(config);
  document.commentBefore = HEADING.join('\n');
  const written = new Set<string>();
  const annotate = (node: unknown, path: string[]) => {
    for (const [at, { key, value }] of (isMap(node) ? (node.items as Pair[]) : []).entries()) {
      if (!isScalar(key)) continue;
      const here = [...path, path.join('.') === 'model.entities' ? '*' : String(key.value)];
      const isPassword =
        path.join('.') === 'environments.prod.mask' && isMap(value) && value.get('rule') === 'password';
      const note = isPassword ? PASSWORD_NOTE : NOTES[here.join('.')];
      if (note && !written.has(note)) key.commentBefore = ` ${note}`;
      if (note) written.add(note);
      if (path.length === 0 && at > 0) key.spaceBefore = true;
      annotate(value, here);
    }
  };
  annotate(document.contents, []);
  for (const reference of profiles.flatMap(({ references }) => references)) {
    const node = document.getIn(
      ['model', 'entities', reference.table.name, 'references', referenceKey(reference)],
      true,
    );
    if (isMap(node)) node.flow = !node.has('by');
    if (isMap(node) && !node.flow) node.commentBefore = ` ${reference.note}`;
    else if (isNode(node)) node.comment = ` ${reference.note}`;
  }
  visit(document, {
    Seq: (_, list) =>
      void Object.assign(list, { flow: list.items.length <= MOST_ON_A_LINE && !list.items.some(isMap) }),
    // A rule or a file entry with options stands on one line.
    Map: (_, map, path) => {
      const inMask = path.filter((node) => isPair(node) && String(node.key) === 'mask').length > 0;
      map.flow ||= inMask && (map.has('rule') || map.has('value'));
      map.flow ||= map.items.length === 0 || (typeof map.get('at') === 'string' && !map.has('when'));
      const under = map.get('under', true);
      if (under?.value !== UNKNOWN_PREFIX || written.has(PREFIX_NOTE)) return;
      written.add(PREFIX_NOTE);
      map.commentBefore = ` ${PREFIX_NOTE}`;
    },
  });
  return document.toString({ nullStr: '', lineWidth: 0, flowCollectionPadding: false });
}

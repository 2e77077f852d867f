import type { Environment } from '../../config/environment.ts';
import { placeOfKey } from '../../config/environment.ts';
import type { Project } from '../../config/project.ts';
import { FileFinder, type FileMention } from '../../core/files/finder.ts';
import { Relocator } from '../../core/files/relocator.ts';
import { sampleRows } from '../../core/masking/review/sample.ts';
import type { Entity } from '../../core/model/entities.ts';
import { fileColumns } from '../../core/model/file-entries.ts';
import type { Database } from '../../dialects/database.ts';
import { findFiles } from '../../storage/find-files.ts';
import { type StoreOpener, storeOpener } from '../../storage/open.ts';
import {
  describeRoot,
  isBucketRoot,
  isBucketUri,
  isFolderSetting,
  rootName,
  rootOf,
  schemeOf,
} from '../../storage/uri.ts';
import { unique } from '../../support/collections.ts';
import { sideBySide } from '../../support/together.ts';
import { type Check, type Finding, failed } from './check.ts';

/** A bucket that a source's rows, or the model, point to. */
export type NamedBucket = Pick<FileMention, 'root' | 'form'>;

export async function sampleBuckets(
  project: Project,
  source: Environment,
  database: Database,
  entities: readonly Entity[],
): Promise<NamedBucket[]> {
  const finder = new FileFinder(project, source);
  const named = await sideBySide(entities, async ({ table, files, filePaths }) => {
    const roots = [...files, ...filePaths].map(
      (entry): NamedBucket => ({ root: finder.rootOf(entry) ?? '', form: 'key' }),
    );
    const fields = files.filter(({ column, under, urls }) => column.canRead && (under === undefined || urls));
    const columns = fileColumns(fields);
    const rows = await sampleRows(database, { table, columns });
    return distinctBuckets([...roots, ...fields.flatMap((field) => rows.flatMap(finder.reader(field, columns)))]);
  });
  // A variable that is missing here would stop every job with files.
  source.fileBuckets?.();
  return distinctBuckets(named.flat());
}

function distinctBuckets(named: readonly NamedBucket[]): NamedBucket[] {
  const buckets = named.filter(({ root }) => isBucketRoot(root));
  return [...new Map(buckets.map(({ root, form }) => [`${form} ${root}`, { root, form }])).values()];
}

/** A source's buckets must be readable, and their counterparts in each target writable. */
export async function checkBuckets(
  project: Project,
  environments: ReadonlyMap<Environment, readonly NamedBucket[]>,
  isSource: (environment: Environment) => boolean,
): Promise<Check[]> {
  const doctor = new BucketDoctor(project);
  const targets = [...environments.keys()].filter((each) => !isSource(each));
  const written = new Map(targets.map((target) => [target, listedRoots(project, target)]));
  for (const [source, named] of environments) {
    for (const target of targets.length > 0 ? targets : [undefined]) {
      const counterparts = await doctor.checkSource(source, named, target);
      if (target) written.get(target)?.push(...counterparts);
    }
  }
  for (const [target, roots] of written)
    for (const root of unique(roots)) await doctor.probe(target.label, target, root, true);
  // An export reaches S3 as its source does.
  const exporting = [...environments.keys()].find(isSource) ?? {};
  for (const setting of project.config.archiveBuckets ?? [])
    await doctor.probe('archiveBuckets', exporting, rootOf(setting, 'gs', project.root), true);
  return doctor.checks;
}

/** What a target's `buckets` lists. With an `s3` section, a bare name may be in either cloud, so only rows can tell. */
function listedRoots(project: Project, { buckets, s3 }: Environment): string[] {
  return [...buckets].flatMap(([from, to]) => {
    const isClear = !s3 || isBucketUri(from) || isBucketUri(to) || isFolderSetting(to);
    const scheme = isBucketUri(from) ? schemeOf(from) : 'gs';
    const root = rootOf(to, scheme, project.root);
    return isClear && root !== rootOf(from, scheme, project.root) ? root : [];
  });
}

class BucketDoctor {
  readonly #project: Project;
  readonly #checks = new Map<string, Check>();
  readonly #openers = new Map<Environment['s3'], StoreOpener>();

  constructor(project: Project) {
    this.#project = project;
  }

  get checks(): Check[] {
    return [...this.#checks.values()];
  }

  /** Returns the buckets and folders that the target would get files in. */
  async checkSource(
    source: Environment,
    named: readonly NamedBucket[],
    target: Environment | undefined,
  ): Promise<string[]> {
    const relocator = new Relocator(this.#project, source, target);
    const { buckets } = relocator;
    const counterparts: string[] = [];
    for (const { root: given, form } of named) {
      const root = form === 'key' ? buckets.inSource(given) : given;
      const name = rootName(root);
      const report = (environment: Environment, status: Check['status'], message: string) =>
        this.#note(environment.label, { check: 'bucket', status, message });
      if (form === 'uri' && relocator.ignoresUri(root)) {
        if (target)
          report(target, 'warning', `Values in ${name} stay as they are. To copy their files, add "s3: {}" here.`);
        continue;
      }
      if (!buckets.mayRead(root)) {
        report(
          source,
          'warning',
          `Rows point into ${name}, which fileBuckets does not list, so those files are not copied.`,
        );
        continue;
      }
      await this.probe(source.label, buckets.source, root, false);
      if (!target || buckets.isShared(root)) continue;
      const counterpart = buckets.counterpartOf(root);
      if (!counterpart)
        report(
          target,
          'failed',
          `No bucket here can be derived from ${name}. Map it in ${placeOfKey(target.name, 'buckets')}.`,
        );
      else if (schemeOf(counterpart) === 's3' && !target.s3)
        report(target, 'failed', `Files would go to ${counterpart}. Add "s3: {}" here.`);
      else counterparts.push(counterpart);
    }
    return counterparts;
  }

  async probe(label: string, { s3 }: Pick<Environment, 's3'>, root: string, writes: boolean): Promise<void> {
    const open = this.#openers.get(s3) ?? storeOpener({ project: this.#project }, { s3 });
    this.#openers.set(s3, open);
    const check = async (): Promise<Finding> => {
      if (schemeOf(root) !== 'file' && !isBucketRoot(root))
        throw new Error(`${rootName(root)} is not a valid bucket name. A folder starts with ./ or /.`);
      const store = await open(root);
      const { credentials, createPermission, writerRole } = store.terms;
      const probe = `${root}/rowferry-doctor/probe`;
      if (!(await findFiles(store, root, [probe], { concurrency: 1, signal: undefined })))
        throw new Error(`The ${describeRoot(root)} does not exist. Create it, or map another in "buckets".`);
      if (writes && (await store.mayCreate(probe)) === false)
        throw new Error(`The ${credentials} lack ${createPermission} on ${rootName(root)}. Grant ${writerRole} there.`);
      return { check: 'bucket', status: 'ok', message: rootName(root) };
    };
    this.#note(label, await check().catch((error: unknown) => failed('bucket', error)));
  }

  /** Several targets lead to the same findings about a source. */
  #note(environment: string, finding: Finding): void {
    this.#checks.set(`${environment} ${finding.message}`, { environment, ...finding });
  }
}

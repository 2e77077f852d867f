import type { Environment } from '../../config/environment.ts';
import type { Project } from '../../config/project.ts';
import { s3SettingsOf } from '../../config/storage.ts';
import { isBucketRoot, isBucketUri, isFolderSetting, parseUri, rootOf, schemeOf } from '../../storage/uri.ts';
import { RequestError } from '../../support/errors.ts';

/** Says which buckets of the source may be read, and what each is in the target. Both are roots, such as `gs://name`. */
export class BucketMap {
  /** With the target's `s3` section, if it has none of its own. */
  readonly source: Environment;
  readonly target: Environment;
  readonly #project: Project;
  readonly #override: string | undefined;
  readonly #counterparts = new Map<string, string | undefined>();
  #readable: string[] | undefined;

  constructor(project: Project, source: Environment, target: Environment, override?: string) {
    this.source = { ...source, s3: source.s3 ?? target.s3 };
    this.target = target;
    this.#project = project;
    this.#override = override === undefined ? undefined : rootOf(override, 'gs', project.root);
    if (this.#override !== undefined && !isBucketRoot(this.#override))
      throw new RequestError(`"${override}" is not a valid bucket name.`, 'targetGcsBucket');
  }

  /** A bucket or a local folder. Undefined if none can be derived. */
  counterpartOf(root: string): string | undefined {
    if (!this.#counterparts.has(root))
      this.#counterparts.set(
        root,
        this.#override ?? this.#mapped(root, this.target) ?? derived(root, this.source.name, this.target.name),
      );
    return this.#counterparts.get(root);
  }

  /** The model names one bucket for every source, usually production's. Another source keeps the files in its own. */
  inSource(root: string): string {
    const { source } = this;
    const others = Object.entries(source.protected ? {} : (this.#project.config.environments ?? {}));
    const [own] = others.flatMap(([name, config]) => (config.protected && derived(root, name, source.name)) || []);
    return this.#mapped(root, source) ?? (this.#listed()?.includes(root) ? root : own) ?? root;
  }

  mayRead(root: string): boolean {
    return this.#listed()?.includes(root) ?? true;
  }

  /** Both environments use this very bucket. On two S3 services, one name stands for two buckets. */
  isShared(root: string): boolean {
    return this.counterpartOf(root) === root && (schemeOf(root) !== 's3' || this.#isOneS3Service());
  }

  /** Whether one login reaches both buckets, so that the service can do the copying. */
  copiesInside(from: string, to: string): boolean {
    if (schemeOf(from) !== schemeOf(to)) return false;
    if (schemeOf(from) === 'gs') return true;
    const [ours, theirs] = this.#s3Settings().map(({ profile, keys }) => keys?.().accessKeyId ?? profile);
    return this.#isOneS3Service() && ours === theirs;
  }

  #s3Settings() {
    return [this.source, this.target].map((environment) => s3SettingsOf(environment, this.#project.variables));
  }

  #isOneS3Service(): boolean {
    const [ours, theirs] = this.#s3Settings();
    return ours?.endpoint === theirs?.endpoint;
  }

  #listed(): string[] | undefined {
    this.#readable ??= this.source.fileBuckets?.().flatMap(rootsNamedBy);
    return this.#readable;
  }

  #mapped(root: string, { buckets }: Environment): string | undefined {
    const [, setting] = [...buckets].find(([from]) => isBucketUri(from) && from.replace(/\/$/, '') === root) ?? [];
    const mapped = setting ?? buckets.get(parseUri(root).bucket);
    return mapped && rootOf(mapped, schemeOf(root), this.#project.root);
  }
}

/** A name with no scheme stands for that bucket in either cloud. */
export function rootsNamedBy(setting: string): string[] {
  return isBucketUri(setting) ? [parseUri(setting).root] : [`gs://${setting}`, `s3://${setting}`];
}

/** The local folders that an environment keeps files in. */
export function foldersOf({ buckets }: Environment, project: Project): string[] {
  return [...buckets.values()].filter(isFolderSetting).map((setting) => rootOf(setting, 'file', project.root));
}

/** Replaces one environment's name by another's, where it is a whole segment of the bucket's name. */
function derived(root: string, fromName: string | undefined, toName: string | undefined): string | undefined {
  if (!fromName || !toName) return undefined;
  const from = fromName.toLowerCase().replace(/[^a-z0-9]/g, '\\$&');
  const { bucket } = parseUri(root);
  const name = bucket.replace(new RegExp(`(?<![a-z0-9])${from}(?![a-z0-9])`, 'g'), () => toName.toLowerCase());
  return name === bucket ? undefined : `${schemeOf(root)}://${name}`;
}

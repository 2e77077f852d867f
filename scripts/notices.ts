import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Metafile } from 'esbuild';

interface Manifest {
  name: string;
  version: string;
  license?: string;
  author?: string | { name: string };
}

const RULE = '-'.repeat(80);

/** The licence of every package that has code in the bundle. */
export function thirdPartyNotices(root: string, { outputs }: Metafile): string {
  const folders = Object.values(outputs)
    .flatMap(({ inputs }) => Object.entries(inputs))
    .flatMap(([path, { bytesInOutput }]) =>
      bytesInOutput > 0 ? (/^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []) : [],
    );
  const notices = new Set([...new Set(folders)].map((folder) => noticeOf(join(root, folder))));
  return `${['The files in this folder include code of the following packages.', ...[...notices].sort()].join(`\n\n${RULE}\n\n`)}\n`;
}

function noticeOf(folder: string): string {
  const { name, version, license, author } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as Manifest;
  const read = (file: string) => readFileSync(join(folder, file), 'utf8').replaceAll('\r\n', '\n').trim();
  const files = readdirSync(folder).sort();
  const texts = files.filter((file) => /^(licen[cs]e|notice|copying)/i.test(file)).map(read);
  // Some packages keep their licence at the end of their README.
  const inReadme = files
    .filter((file) => /^readme/i.test(file))
    .flatMap((file) => /^(?:#+ *)?licen[cs]e\s*$.*/ims.exec(read(file)) ?? []);
  if (!license && texts.length === 0) throw new Error(`${name} names no licence, so it cannot be bundled.`);
  const by = typeof author === 'object' ? author.name : author;
  const title = `${name} ${version}${license ? ` (${license})` : ''}${by ? `, by ${by}` : ''}`;
  return [title, ...(texts.length > 0 ? texts : inReadme)].join('\n\n');
}

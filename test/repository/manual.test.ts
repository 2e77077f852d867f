import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseConfig } from '../../src/config/parse.ts';
import { database, has } from '../support/dialects.ts';
import { blocksOf, commandsIn, filesIn, read, runCommand } from '../support/manual.ts';
import { projectWith } from '../support/world.ts';

const PAGES = ['README.md', ...filesIn('docs', '.md')];
const commandsOf = (page) => blocksOf(page).flatMap(commandsIn);
// guides.test.ts follows the other pages.
const REFERENCE = PAGES.filter((page) => !/^README|tutorial|recipes/.test(page));

const SHOP = {
  users: 'id int primary key',
  posts: 'id int primary key, user_id int -> users',
  orders: 'id int primary key, user_id int -> users',
  order_items: 'id int primary key, order_id int -> orders',
};
const ROWS = { users: [[1]], posts: [[1, 1]], orders: [[1, 1]], order_items: [[1, 1]] };

test.runIf(has('mysql')).each(REFERENCE.filter((page) => commandsOf(page).length > 0))(
  'the commands in %s run',
  async (page) => {
    const [prod, dev, mysql] = await Promise.all([
      database('postgres', 'source', SHOP, ROWS),
      // The page on verifying starts from a copy.
      database('postgres', 'target', SHOP, page.includes('verify') ? ROWS : {}),
      database('mysql', 'target', SHOP),
    ]);
    const [from, to] = [{ url: prod.url }, { url: dev.url }];
    const project = projectWith(
      { environments: { prod: from, staging: from, dev: to, local: to }, model: { root: 'orders' } },
      { PROD_URL: prod.url, POSTGRES_URL: prod.url, DEV_URL: dev.url, MYSQL_URL: mysql.url },
    );
    for (const command of commandsOf(page)) await runCommand(command, project);
  },
);

test('each example of the configuration is valid', () => {
  const examples = PAGES.flatMap(blocksOf).flatMap(({ language, text }) =>
    language === 'yaml' && !text.includes('uses:') ? text : [],
  );
  expect(examples.length).toBeGreaterThan(5);
  for (const example of examples) expect(() => parseConfig(example, 'example'), example).not.toThrow();
});

test('each link leads to a file, and to a heading in it', () => {
  const anchorsOf = (path) =>
    read(path)
      .match(/(?<=^#+ ).*/gm)
      .map((heading) =>
        heading
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
  for (const page of PAGES) {
    for (const [, file, anchor] of read(page).matchAll(/\]\((?!https:)([^)#]*)(?:#([^)]+))?\)/g)) {
      const path = file ? join(page, '..', file) : page;
      expect(read(path), `${page} links to ${path}`).not.toBe('');
      if (anchor) expect(anchorsOf(path), `${page} links to ${path}`).toContain(anchor);
    }
  }
});

test('the index lists every page', () => {
  const unlisted = filesIn('docs', '.md').filter((page) => !read('docs/README.md').includes(`](${page.slice(5)})`));
  expect(unlisted).toEqual(['docs/README.md']);
});

test('each message in Troubleshooting is in the source', () => {
  const sources = filesIn('src', '.ts').map((path) => read(path).replace(/^\s*(\/\/|\/?\*).*/gm, ''));
  const messages = read('docs/troubleshooting.md').match(/(?<=^### `)[^`]*(?=`$)/gm);
  expect(messages.length).toBeGreaterThan(20);
  const isIn = (source, message) => message.split('…').every((part) => source.includes(part.trim()));
  expect(messages.filter((message) => !sources.some((source) => isIn(source, message)))).toEqual([]);
});

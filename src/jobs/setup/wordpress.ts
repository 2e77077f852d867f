// WordPress has no foreign keys, writes 0 for "no parent", and lets each site choose a prefix for its tables.

import type { FollowConfig } from '../../config/schema.ts';
import type { Table } from '../../dialects/catalog.ts';
import type { Declaration } from './declared.ts';

const LINKS = {
  'posts.post_author': 'users',
  'posts.post_parent': 'posts',
  'postmeta.post_id': 'posts',
  'comments.comment_post_ID': 'posts',
  'comments.comment_parent': 'comments',
  'comments.user_id': 'users',
  'commentmeta.comment_id': 'comments',
  'usermeta.user_id': 'users',
  'termmeta.term_id': 'terms',
  'term_taxonomy.term_id': 'terms',
  'term_taxonomy.parent': 'terms',
  'term_relationships.object_id': 'posts',
  'term_relationships.term_taxonomy_id': 'term_taxonomy',
  'links.link_owner': 'users',
};

/** The keys of `postmeta` whose values are ids. */
const META_LINKS = { _thumbnail_id: 'posts', _edit_last: 'users' };

const FOLLOW: Record<string, FollowConfig> = {
  // An author's own revisions and uploads come by post_author.
  'posts.post_parent': 'parent',
  'comments.user_id': 'parent',
  'postmeta.meta_value': 'parent',
  // A post, user or term is broken without these.
  'postmeta.post_id': 'always',
  'usermeta.user_id': 'always',
  'commentmeta.comment_id': 'always',
  'termmeta.term_id': 'always',
  'term_taxonomy.term_id': 'always',
  'term_relationships.object_id': 'always',
};

export interface WordPress {
  root: Table | undefined;
  declarations: Declaration[];
  follow: Record<string, FollowConfig>;
  whole: Table[];
  /** Those that hold its content, and are no look-up tables however small they are. */
  tables: Table[];
  /** Those that list its uploads. */
  postMeta: Table[];
}

export function findWordPress(tables: readonly Table[]): WordPress {
  const named = (name: string) => tables.find((table) => table.name === name);
  const prefixes = tables
    .flatMap(({ name }) => /^(.*)term_taxonomy$/.exec(name)?.[1] ?? [])
    .filter((prefix) => ['posts', 'postmeta', 'options'].every((name) => named(prefix + name)));
  const found: WordPress = { root: undefined, declarations: [], follow: {}, whole: [], tables: [], postMeta: [] };
  for (const prefix of prefixes) {
    // The sites of a network, as in wp_2_posts, share the users of the first.
    const tableOf = (name: string) => named(prefix + name) ?? named(prefix.replace(/\d+_$/, '') + name);
    const placeOf = (text: string) => {
      const [name, columnName] = text.split('.');
      const table = named(prefix + name);
      const column = table?.columns.find((each) => each.name === columnName);
      return table && column && { table, columns: [column], origin: 'WordPress', none: ['0'] };
    };
    for (const [text, parentName] of Object.entries(LINKS)) {
      const [place, parent] = [placeOf(text), tableOf(parentName)];
      if (!place || !parent) continue;
      found.declarations.push({ ...place, parent, parentColumns: parent.primaryKey });
      found.tables.push(place.table, parent);
    }
    const meta = placeOf('postmeta.meta_value');
    const kinds = Object.entries(META_LINKS).flatMap(([key, name]) => {
      const parent = tableOf(name);
      return parent ? [[key, parent] as const] : [];
    });
    if (meta) found.declarations.push({ ...meta, none: ['0', '-1', ''], by: 'meta_key', kinds: new Map(kinds) });
    if (meta) found.postMeta.push(meta.table);
    for (const [text, rule] of Object.entries(FOLLOW)) found.follow[prefix + text] = rule;
    found.root ??= tableOf('users');
    found.whole.push(...['options', 'site', 'sitemeta', 'blogs'].flatMap((name) => named(prefix + name) ?? []));
  }
  return found;
}

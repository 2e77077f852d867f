// A Supabase database holds the tables of Supabase's own services beside the application's. Each project keeps its own
// sessions, tokens, stored objects and service migrations, so of all these only the users and their logins are copied.

import type { MaskRule } from '../../config/schema.ts';
import { fieldName } from '../../core/model/field.ts';
import type { Table } from '../../dialects/catalog.ts';
import type { SampledField } from './guess.ts';

const SERVICE_TABLE = /^(auth|storage|_?realtime|vault|pgsodium|net|cron|supabase_functions|supabase_migrations)\./;
const ACCOUNT_TABLES = ['auth.users', 'auth.identities'];

const BY_EMAIL_OR_PHONE = 'provider:in:[email, phone]';
const UUID_PATTERN = '________-____-____-____-____________';

const MASKS: Record<string, MaskRule> = {
  // After a sign-up by email or phone, these three hold the user's own id, which must stay. After any other, they hold
  // the person's id at that provider.
  'auth.identities.provider_id': { rule: 'shape', unless: BY_EMAIL_OR_PHONE },
  'auth.identities.identity_data.sub': { rule: 'shape', unless: BY_EMAIL_OR_PHONE },
  'auth.users.raw_user_meta_data.sub': {
    rule: 'shape',
    unless: [`raw_app_meta_data.${BY_EMAIL_OR_PHONE}`, `raw_user_meta_data.sub:like:${UUID_PATTERN}`],
  },
  // The review takes it for a secret, by its name. The target computes it anew.
  'storage.objects.path_tokens': 'null',
};

export interface Supabase {
  /** All of its services' tables. Their foreign keys say all that there is to follow. */
  tables: Table[];
  /** Those of them whose rows stay behind. */
  skip: Table[];
}

export function findSupabase(tables: readonly Table[]): Supabase {
  const has = (name: string, columnName: string) =>
    tables.some((table) => table.name === name && table.columns.some((column) => column.name === columnName));
  const isSupabase = has('auth.users', 'raw_app_meta_data') && has('auth.identities', 'identity_data');
  const own = isSupabase ? tables.filter(({ name }) => SERVICE_TABLE.test(name)) : [];
  return { tables: own, skip: own.filter(({ name }) => !ACCOUNT_TABLES.includes(name)) };
}

/** Only for the fields that the sample has, since a mask on a path that no row has is an error. */
export function supabaseMasks(supabase: Supabase, fields: readonly SampledField[]): Record<string, MaskRule> {
  const names = fields.flatMap((field) => (supabase.tables.includes(field.table) ? fieldName(field.table, field) : []));
  return Object.fromEntries(Object.entries(MASKS).filter(([name]) => names.includes(name)));
}

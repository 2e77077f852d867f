// The statements of the objects that belong to no table: types, routines and the like.

import {
  collationName,
  type Description,
  describe,
  foreignOptions,
  functionName,
  ifPresent,
  nameIn,
  nameOf,
  operatorName,
  switchOf,
} from './fragments.ts';
import { keyOf } from './objects.ts';

const TYPE_NAME = nameIn('o.typnamespace', 'o.typname');
const typeOf = (oid: string) => `format_type(nullif(${oid}, 0), null)`;
/** The options between brackets, without those that are NULL. */
const options = (...all: string[]) => `' (' || concat_ws(', ', ${all}) || ')'`;
const flag = (test: string, word: string) => `case when ${test} then '${word}' end`;
const literal = (name: string, value: string) => `'${name} = ' || quote_literal(${value})`;

const TYPES = [
  describe({
    from: 'pg_type o',
    where: `typtype = 'e'`,
    kind: `'enumeration'`,
    statements: [
      `format('CREATE TYPE %s AS ENUM (%s)', ${TYPE_NAME},
        (select string_agg(quote_literal(enumlabel), ', ' order by enumsortorder) from pg_enum where enumtypid = o.oid))`,
    ],
  }),
  describe({
    from: `pg_type o join pg_class c on c.oid = typrelid and relkind = 'c'`,
    statements: [
      `format('CREATE TYPE %s AS (%s)', ${TYPE_NAME},
        (select string_agg(concat(quote_ident(attname), ' ', format_type(atttypid, atttypmod),
            ' COLLATE ' || ${collationName('nullif(attcollation, t.typcollation)')}), ', ' order by attnum)
          from pg_attribute join pg_type t on t.oid = atttypid where attrelid = c.oid and not attisdropped))`,
    ],
  }),
  describe({
    from: 'pg_type o join pg_range r on rngtypid = o.oid join pg_type t on t.oid = rngsubtype',
    statements: [
      `'CREATE TYPE ' || ${TYPE_NAME} || ' AS RANGE' || ${options(
        `'SUBTYPE = ' || ${typeOf('rngsubtype')}`,
        `'SUBTYPE_OPCLASS = ' || ${nameOf('pg_opclass', 'opc', 'rngsubopc and not x.opcdefault')}`,
        `'COLLATION = ' || ${collationName('nullif(rngcollation, t.typcollation)')}`,
        `'CANONICAL = ' || ${functionName('rngcanonical')}`,
        `'SUBTYPE_DIFF = ' || ${functionName('rngsubdiff')}`,
        `'MULTIRANGE_TYPE_NAME = ' || ${typeOf(`${ifPresent('r', 'rngmultitypid')}::oid`)}`,
      )}`,
    ],
  }),
  describe({
    from: 'pg_type o join pg_type t on t.oid = o.typbasetype',
    kind: `'domain'`,
    statements: [
      `concat('CREATE DOMAIN ', ${TYPE_NAME}, ' AS ', format_type(o.typbasetype, o.typtypmod),
        ' COLLATE ' || ${collationName('nullif(o.typcollation, t.typcollation)')},
        ' DEFAULT ' || pg_get_expr(o.typdefaultbin, 0),
        (select ' CONSTRAINT ' || quote_ident(conname) from pg_constraint where contypid = o.oid and contype = 'n' limit 1),
        ${flag('o.typnotnull', ' NOT NULL')})`,
    ],
  }),
  describe({
    from: 'pg_constraint o',
    where: `contypid <> 0 and contype = 'c'`,
    kind: `'check'`,
    owner: keyOf(`'pg_type'::regclass`, 'contypid'),
    statements: [
      `format('ALTER DOMAIN %s ADD CONSTRAINT %I %s', contypid::regtype, conname, pg_get_constraintdef(o.oid))`,
    ],
  }),
];

const modifies = (name: string, column: string) =>
  `'${name} = ' || case ${column} when 'r' then 'READ_ONLY' when 's' then 'SHAREABLE' else 'READ_WRITE' end`;

const ROUTINES = [
  describe({
    from: 'pg_proc o join pg_language l on l.oid = prolang',
    where: `prokind <> 'a'`,
    superuser: 'proleakproof or not lanpltrusted',
    statements: [`regexp_replace(rtrim(pg_get_functiondef(o.oid), E'\\n'), '^CREATE OR REPLACE', 'CREATE')`],
  }),
  describe({
    from: 'pg_proc o join pg_aggregate on aggfnoid = o.oid',
    statements: [
      `format('CREATE AGGREGATE %s(%s)', ${nameIn('pronamespace', 'proname')},
        coalesce(nullif(pg_get_function_arguments(o.oid), ''), '*')) || ${options(
          `'SFUNC = ' || ${functionName('aggtransfn')}`,
          `'STYPE = ' || ${typeOf('aggtranstype')}`,
          `'SSPACE = ' || nullif(aggtransspace, 0)`,
          literal('INITCOND', 'agginitval'),
          `'FINALFUNC = ' || ${functionName('aggfinalfn')}`,
          flag('aggfinalextra', 'FINALFUNC_EXTRA'),
          modifies('FINALFUNC_MODIFY', 'aggfinalmodify'),
          `'COMBINEFUNC = ' || ${functionName('aggcombinefn')}`,
          `'SERIALFUNC = ' || ${functionName('aggserialfn')}`,
          `'DESERIALFUNC = ' || ${functionName('aggdeserialfn')}`,
          `'MSFUNC = ' || ${functionName('aggmtransfn')}`,
          `'MINVFUNC = ' || ${functionName('aggminvtransfn')}`,
          `'MSTYPE = ' || ${typeOf('aggmtranstype')}`,
          `'MSSPACE = ' || nullif(aggmtransspace, 0)`,
          literal('MINITCOND', 'aggminitval'),
          `'MFINALFUNC = ' || ${functionName('aggmfinalfn')}`,
          flag('aggmfinalextra', 'MFINALFUNC_EXTRA'),
          modifies('MFINALFUNC_MODIFY', 'aggmfinalmodify'),
          `'SORTOP = ' || ${operatorName('aggsortop')}`,
          `'PARALLEL = ' || case proparallel when 's' then 'SAFE' when 'r' then 'RESTRICTED' end`,
          flag(`aggkind = 'h'`, 'HYPOTHETICAL'),
        )}`,
    ],
  }),
  describe({
    from: 'pg_cast o',
    statements: [
      `concat('CREATE CAST (', ${typeOf('castsource')}, ' AS ', ${typeOf('casttarget')}, ') ',
        case castmethod when 'b' then 'WITHOUT FUNCTION' when 'i' then 'WITH INOUT' else 'WITH FUNCTION ' || castfunc::regprocedure end,
        case castcontext when 'a' then ' AS ASSIGNMENT' when 'i' then ' AS IMPLICIT' end)`,
    ],
  }),
];

const METHOD = (oid: string) => `(select quote_ident(amname) from pg_am where oid = ${oid})`;

/** The operators and functions that belong to `o`, which is an operator class or family. */
const MEMBERS = `(select string_agg(member, ', ' order by member) from (
    select concat('OPERATOR ', amopstrategy, ' ', amopopr::regoperator,
      ' FOR ORDER BY ' || ${nameOf('pg_opfamily', 'opf', 'amopsortfamily')}) as member, tableoid as class, oid from pg_amop
    union all select format('FUNCTION %s (%s, %s) %s', amprocnum, ${typeOf('amproclefttype')}, ${typeOf('amprocrighttype')},
      amproc::regprocedure), tableoid, oid from pg_amproc
  ) m join pg_depend on classid = m.class and objid = m.oid where refclassid = o.tableoid and refobjid = o.oid)`;
const FAMILY_NAME = `${nameIn('opfnamespace', 'opfname')} || ' USING ' || ${METHOD('opfmethod')}`;

const OPERATORS = [
  describe({
    from: 'pg_operator o',
    where: 'oprcode::oid <> 0',
    statements: [
      `format('CREATE OPERATOR %s.%s', o.oprnamespace::regnamespace, o.oprname) || ${options(
        `'FUNCTION = ' || ${functionName('o.oprcode')}`,
        `'LEFTARG = ' || ${typeOf('o.oprleft')}`,
        `'RIGHTARG = ' || ${typeOf('o.oprright')}`,
        `'COMMUTATOR = ' || ${operatorName('o.oprcom')}`,
        `'NEGATOR = ' || ${operatorName('o.oprnegate')}`,
        `'RESTRICT = ' || ${functionName('o.oprrest')}`,
        `'JOIN = ' || ${functionName('o.oprjoin')}`,
        flag('o.oprcanhash', 'HASHES'),
        flag('o.oprcanmerge', 'MERGES'),
      )}`,
    ],
  }),
  describe({
    from: 'pg_opfamily o',
    superuser: 'true',
    statements: [
      `'CREATE OPERATOR FAMILY ' || ${FAMILY_NAME}`,
      `'ALTER OPERATOR FAMILY ' || ${FAMILY_NAME} || ' ADD ' || ${MEMBERS}`,
    ],
  }),
  describe({
    from: 'pg_opclass o',
    superuser: 'true',
    statements: [
      `concat('CREATE OPERATOR CLASS ', ${nameIn('opcnamespace', 'opcname')}, ${flag('opcdefault', ' DEFAULT')},
        ' FOR TYPE ', ${typeOf('opcintype')}, ' USING ', ${METHOD('opcmethod')}, ' FAMILY ', ${nameOf('pg_opfamily', 'opf', 'opcfamily')},
        ' AS ', coalesce(nullif(concat_ws(', ', 'STORAGE ' || ${typeOf('opckeytype')}, ${MEMBERS}), ''), 'STORAGE ' || ${typeOf('opcintype')}))`,
    ],
  }),
];

const CONFIGURATION = nameIn('cfgnamespace', 'cfgname');

const TEXT = [
  describe({
    from: 'pg_collation o',
    statements: [
      `'CREATE COLLATION ' || ${nameIn('o.collnamespace', 'o.collname')} || ${options(
        `'PROVIDER = ' || case collprovider when 'i' then 'icu' when 'b' then 'builtin' else 'libc' end`,
        flag('not collisdeterministic', 'DETERMINISTIC = false'),
        `case when collprovider = 'c' then format('LC_COLLATE = %L, LC_CTYPE = %L', collcollate, collctype)
          else ${literal('LOCALE', `coalesce(${ifPresent('o', 'colllocale')}, ${ifPresent('o', 'colliculocale')}, collcollate::text)`)} end`,
        literal('RULES', ifPresent('o', 'collicurules')),
      )}`,
    ],
  }),
  describe({
    from: 'pg_conversion o',
    statements: [
      `format('CREATE %sCONVERSION %s FOR %L TO %L FROM %s', ${flag('condefault', 'DEFAULT ')}, ${nameIn('connamespace', 'conname')},
        pg_encoding_to_char(conforencoding), pg_encoding_to_char(contoencoding), ${functionName('conproc')})`,
    ],
  }),
  describe({
    from: 'pg_ts_dict o',
    statements: [
      `'CREATE TEXT SEARCH DICTIONARY ' || ${nameIn('dictnamespace', 'dictname')} ||
        ${options(`'TEMPLATE = ' || ${nameOf('pg_ts_template', 'tmpl', 'dicttemplate')}`, 'dictinitoption')}`,
    ],
  }),
  describe({
    from: 'pg_ts_config o',
    statements: [
      `format('CREATE TEXT SEARCH CONFIGURATION %s (PARSER = %s)', ${CONFIGURATION}, ${nameOf('pg_ts_parser', 'prs', 'cfgparser')})`,
    ],
    more: `array(select format('ALTER TEXT SEARCH CONFIGURATION %s ADD MAPPING FOR %I WITH %s', ${CONFIGURATION}, alias,
        string_agg(mapdict::regdictionary::text, ', ' order by mapseqno))
      from pg_ts_config_map join ts_token_type(cfgparser) on tokid = maptokentype where mapcfg = o.oid group by tokid, alias order by tokid)`,
  }),
];

const PUBLICATION = (oid: string) => keyOf(`'pg_publication'::regclass`, oid);

const WHOLE_DATABASE = (version: number) => [
  describe({ from: 'pg_namespace o', statements: [`format('CREATE SCHEMA %I', nspname)`] }),
  describe({
    from: 'pg_extension o',
    statements: [`format('CREATE EXTENSION IF NOT EXISTS %I WITH SCHEMA %s', extname, extnamespace::regnamespace)`],
  }),
  describe({
    from: 'pg_foreign_data_wrapper o',
    superuser: 'true',
    statements: [
      `concat('CREATE FOREIGN DATA WRAPPER ', quote_ident(fdwname), ' HANDLER ' || ${functionName('fdwhandler')},
        ' VALIDATOR ' || ${functionName('fdwvalidator')}, ${foreignOptions('fdwoptions')})`,
    ],
  }),
  describe({
    from: 'pg_foreign_server o join pg_foreign_data_wrapper w on w.oid = srvfdw',
    statements: [
      `concat('CREATE SERVER ', quote_ident(srvname), ' TYPE ' || quote_literal(srvtype), ' VERSION ' || quote_literal(srvversion),
        ' FOREIGN DATA WRAPPER ', quote_ident(fdwname), ${foreignOptions('srvoptions')})`,
    ],
  }),
  describe({
    from: 'pg_event_trigger o',
    superuser: 'true',
    statements: [
      `concat('CREATE EVENT TRIGGER ', quote_ident(evtname), ' ON ', quote_ident(evtevent),
        (select ' WHEN TAG IN (' || string_agg(quote_literal(tag), ', ') || ')' from unnest(evttags) tag),
        ' EXECUTE FUNCTION ', ${functionName('evtfoid')}, '()')`,
      `'ALTER EVENT TRIGGER ' || quote_ident(evtname) || ' ' || ${switchOf('evtenabled')}`,
    ],
  }),
  describe({
    from: 'pg_publication o',
    superuser: 'puballtables',
    statements: [
      `concat('CREATE PUBLICATION ', quote_ident(pubname), ${flag('puballtables', ' FOR ALL TABLES')}, ' WITH', ${options(
        literal(
          'publish',
          `concat_ws(', ', ${['insert', 'update', 'delete', 'truncate'].map((event) => flag(`pub${event}`, event))})`,
        ),
        flag(`${ifPresent('o', 'pubviaroot')} = 'true'`, 'publish_via_partition_root = true'),
        flag(`${ifPresent('o', 'pubgencols')} = 's'`, 'publish_generated_columns = stored'),
      )})`,
    ],
  }),
  describe({
    from: 'pg_publication_rel o join pg_publication p on p.oid = prpubid',
    kind: `'published table'`,
    owner: PUBLICATION('prpubid'),
    statements: [
      `concat('ALTER PUBLICATION ', quote_ident(pubname), ' ADD TABLE ONLY ', prrelid::regclass ${
        version < 15
          ? ''
          : `, (select ' (' || string_agg(quote_ident(attname), ', ' order by attnum) || ')' from pg_attribute
              where attrelid = prrelid and attnum = any(prattrs)), ' WHERE (' || pg_get_expr(prqual, prrelid) || ')'`
      })`,
    ],
  }),
  ...(version < 15
    ? []
    : [
        describe({
          from: 'pg_publication_namespace o join pg_publication p on p.oid = pnpubid',
          kind: `'published schema'`,
          superuser: 'true',
          owner: PUBLICATION('pnpubid'),
          statements: [`format('ALTER PUBLICATION %I ADD TABLES IN SCHEMA %s', pubname, pnnspid::regnamespace)`],
        }),
      ]),
];

export function standaloneQueries(version: number): Description[] {
  return [...TYPES, ...ROUTINES, ...OPERATORS, ...TEXT, ...WHOLE_DATABASE(version)];
}

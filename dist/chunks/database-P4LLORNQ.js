import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{a as pe,b as ue,c as ge,d as O,e as fe}from"./chunk-AW5N55A4.js";import{a as he,b as ye,c as w,d as _e,e as be,f as we,g as Se,h as ve,j as xe,k as A,l as Pe}from"./chunk-BZ72Q3L6.js";import{a as ce,b as de,c as me,d as b,e as f}from"./chunk-YDMWO2WI.js";import{a as h}from"./chunk-WLYKTG35.js";import{a as re}from"./chunk-LX6KKQVO.js";import{a as Re,b as Te}from"./chunk-KZFTJSBV.js";import"./chunk-ACBRCIJ7.js";import{a as oe,c as ae,e as le}from"./chunk-3JXFBRVI.js";import{b as P,c as $}from"./chunk-AYNE5SDX.js";import"./chunk-2UOMM4RO.js";import"./chunk-T2Z4LYTA.js";import"./chunk-L7C62VOF.js";import"./chunk-TWU7PTV4.js";import"./chunk-OYPSY2MK.js";import{a as Z,c as ee}from"./chunk-4UHOGEON.js";import"./chunk-3XULUJFX.js";import{a as te}from"./chunk-N6QLKSA4.js";import{a as T}from"./chunk-V5Z3DI7E.js";import{a as se}from"./chunk-BWU2MSYF.js";import"./chunk-3BHYS6Y4.js";import{a as n,c as ne,f as ie,g as x}from"./chunk-JFL5LZXP.js";import"./chunk-QN6EA32W.js";import"./chunk-5MNGNXVC.js";import"./chunk-IQZO26H7.js";import{k as J}from"./chunk-FRVMVYBD.js";import{d as W,f as Y,h as H,j as X}from"./chunk-T3CYIBKG.js";import"./chunk-QWKBOT46.js";import"./chunk-C4UUIYTT.js";import"./chunk-BZQF6RVH.js";import"./chunk-4HBJTW4I.js";import{b as z,e as V}from"./chunk-QK3SUA4L.js";import{f as _}from"./chunk-VA6NBZOA.js";import{a as l}from"./chunk-VVH4F3LE.js";import{randomBytes as ft}from"node:crypto";async function $e(o,e){let t=e.filter(s=>s.partitioned&&s.primaryKey.length+s.uniqueKeys.length===0),r=t.length>0?await Ve(o,t):[];for(let[s,a]of t.entries()){let i=r.filter(m=>m.at===s),c=i.flatMap(m=>m.routing),d=i[0]?.keys?.find(m=>i.every(({keys:g,notNull:p})=>g?.some(u=>V(u,m))&&[...m,...c].every(u=>p.includes(u))));d&&(a.primaryKey=z([...d,...c]).flatMap(m=>a.columns.filter(g=>g.name===m)))}}l($e,"addPartitionKeys");function Ve(o,e){return o.query(n`
    with routing as materialized (
      select partrelid, attname::text, attnum = any(partattrs) and partdefid = 0 and partstrat <> 'h' and not exists (
        select from pg_inherits join pg_class c on c.oid = inhrelid
        where inhparent = partrelid and pg_get_expr(relpartbound, c.oid) ~ '[( ]NULL[,)]') as refuses_null
      from pg_partitioned_table
      join pg_depend on classid = 'pg_class'::regclass and objid = partrelid and refobjid = partrelid and deptype = 'i'
      join pg_attribute on attrelid = partrelid and attnum = objsubid
    )
    select at,
      (select json_agg(array(
          select attname from generate_series(1, indnkeyatts) n
          join pg_attribute on attrelid = indrelid and attnum = indkey[n - 1] order by n
        ) order by indisprimary desc, indnkeyatts, indexrelid)
        from pg_index where indrelid = relid and indisunique and indisvalid and indpred is null and indexprs is null) as keys,
      array(select attname from routing where partrelid in (select pg_partition_ancestors(relid)) order by 1) as routing,
      array(select attname::text from pg_attribute where attrelid = relid and attnotnull
        union select attname from routing where refuses_null and partrelid in (select pg_partition_ancestors(relid))) as "notNull"
    from (values ${n.join(e.map((t,r)=>n`(${n.lit(r)}, ${b(t)})`))}) t (at, root),
      pg_partition_tree(root)
    where isleaf order by at, relid::text`)}l(Ve,"readLeaves");var je=n`relkind in ('m', 'f') and not relispartition`,qe=n`(exists (select from pg_class where ${je})
  or exists (select from pg_inherits join pg_class on oid = inhrelid where not relispartition))`;async function Ce(o,{tables:e,defaultSchema:t},r){let s=new Map(e.map(c=>[JSON.stringify([c.schema,c.localName]),c])),a=l(c=>s.get(JSON.stringify(c)),"find"),i=[];for(let{kind:c,schema:d,localName:m,...g}of await o.query(Ye(r))){let p=(g.origins??[]).flatMap(y=>a(y)??[]),u=a([d,m]);u?u.inherits=p:(c==="materialized view"||c==="foreign table"&&!p.some(y=>y.partitioned))&&i.push({kind:c,schema:d,name:d===t?m:`${d}.${m}`,origins:p})}return i}l(Ce,"readRelations");var We=n`
  select v.oid as id, t.oid as origin from _timescaledb_catalog.continuous_agg a
  join _timescaledb_catalog.hypertable h on h.id = a.raw_hypertable_id
  join pg_namespace vn on vn.nspname = a.user_view_schema join pg_class v on v.relnamespace = vn.oid and v.relname = a.user_view_name
  join pg_namespace tn on tn.nspname = h.schema_name join pg_class t on t.relnamespace = tn.oid and t.relname = h.table_name`;function Ye(o){return n`
    with recursive aggregates (id, origin) as (${o?We:n`select 0::oid, 0::oid where false`}),
    reads (id, origin) as (
      select ev_class, coalesce(pg_partition_root(refobjid)::oid, refobjid) from pg_rewrite r
      join pg_depend on classid = 'pg_rewrite'::regclass and objid = r.oid and refclassid = 'pg_class'::regclass
      where ev_type = '1' and refobjid <> ev_class
      union select * from aggregates
    ), sources (id, origin) as (
      select * from reads where id in (select oid from pg_class where relkind = 'm' union all select id from aggregates)
      union select s.id, r.origin from sources s join reads r on r.id = s.origin
    ), ancestors (id, origin, depth) as (
      select inhrelid, inhparent, 1 from pg_inherits join pg_class on oid = inhrelid where not relispartition
      union select id, inhparent, depth + 1 from ancestors join pg_inherits on inhrelid = origin
    ), origins as (
      select id, json_agg(json_build_array(nspname, relname) order by depth, relname) as origins
      from (select id, origin, min(depth) as depth from ancestors group by 1, 2 union all select *, 0 from sources) o
      join pg_class c on c.oid = origin join pg_namespace n on n.oid = relnamespace group by id
    )
    select nspname as schema, relname as "localName", origins,
      case when relkind = 'f' then 'foreign table' when relkind in ('m', 'v') then 'materialized view' else 'table' end as kind
    from pg_class c join pg_namespace n on n.oid = relnamespace left join origins on id = c.oid
    where ${ue} and (id is not null or ${je})
    order by nspname, relname`}l(Ye,"relationsSql");var L=n.lit("ts_cagg_invalidation_trigger"),R=n`((not tgisinternal or tgconstraint = 0) and tgname not in ('ts_insert_blocker', ${L}))`,He=["moddatetime","tsvector_update_trigger","tsvector_update_trigger_column","insert_username","autoinc","suppress_redundant_updates_trigger"],ke=n`case
  when l.lanname = 'sql' and p.prosrc = '' then pg_get_functiondef(p.oid)
  when l.lanname in ('sql', 'plpgsql') then p.prosrc
  when p.proname in (${n.join(He.map(o=>n.lit(o)))}) then '' end`;async function Ee(o){let e=o.query(n`
    select distinct on (n.nspname, c.relname, tgname) n.nspname as schema, c.relname as table, tgname as name,
      tgenabled = 'A' as always, ${ke} as body,
      array(select event from (values (4, 'insert'), (8, 'delete'), (16, 'update')) e (bit, event) where tgtype & bit > 0) as events
    from pg_trigger join pg_class c on c.oid = coalesce(pg_partition_root(tgrelid)::oid, tgrelid)
    join pg_namespace n on n.oid = c.relnamespace
    join pg_proc p on p.oid = tgfoid join pg_language l on l.oid = p.prolang
    where ${R} and tgenabled in ('O', 'A')
    order by n.nspname, c.relname, tgname`),t=o.query(n`
    select p.proname as name, ${ke} as body
    from pg_proc p join pg_language l on l.oid = p.prolang join pg_namespace n on n.oid = p.pronamespace
    where p.provolatile = 'v' and p.prorettype <> 'trigger'::regtype and l.lanname not in ('c', 'internal')
      and n.nspname not in ('pg_catalog', 'information_schema')`);return $({triggers:e,routines:t})}l(Ee,"readTriggerSources");async function Oe(o){let[{hasTimescale:e,hasRelations:t,...r},s]=await P([Xe(o),Ie(o,O(!1))]),{defaultSchema:a}=r,i=se({defaultSchema:a,...e?await Ie(o,O(!0)):s}),[c]=await P([t||e?Ce(o,{tables:i,defaultSchema:a},e):[],$e(o,i)]);return{...r,tables:i,otherRelations:[...c]}}l(Oe,"readCatalog");function Ie(o,e){return $({tables:Je(o,e),columns:Ze(o,e),uniqueKeys:tt(o,e),foreignKeys:ce(o)})}l(Ie,"readRows");async function Xe(o){let[e]=await o.query(n`
    select coalesce(current_schema(), '') as "defaultSchema", current_user as role, current_database() as database,
      substring(current_setting('server_version') from '^[0-9.]+') as version,
      pg_is_in_recovery() or current_setting('default_transaction_read_only')::boolean as "readOnly",
      current_setting('max_identifier_length')::int as "nameBytes",
      coalesce(has_schema_privilege(current_schema(), 'CREATE'), false) as "canCreate",
      current_setting('server_encoding') = 'SQL_ASCII' as "hasNoEncoding",
      exists (select from pg_largeobject_metadata) as "hasLargeObjects",
      array(select concat(relname, '.', conname) from pg_constraint left join pg_class c on c.oid = conrelid
        where contype = 'c' and not convalidated) as "unvalidatedChecks",
      ${ge} as "hasTimescale", ${qe} as "hasRelations"`),t=_(e),{label:r,schema:s}=o;if(s&&t.defaultSchema!==s)throw new J(r,`${r} has no schema "${s}" that ${t.role} may use. Check the name, or grant USAGE on it.`);return t}l(Xe,"readContext");function Je(o,e){return o.query(n`
    select oid as id, nspname as schema, relname as "localName", relkind = 'p' or hypertable as partitioned, true as transactional,
      greatest(reltuples, 0, case when hypertable then
        (select sum(greatest(c.reltuples, 0)) from pg_inherits join pg_class c on c.oid = inhrelid where inhparent = t.oid) end
      )::float8 as "estimatedRows", row_security_active(oid) as "rowSecurity",
      has_table_privilege(oid, 'DELETE') as "canDelete",
      pg_has_role(relowner, 'USAGE') and not (hypertable and triggered) as "canAlter",
      oid in (select objid from pg_depend where classid = 'pg_class'::regclass and deptype = 'e') as external,
      pg_is_in_recovery() and oid in (
        select coalesce(pg_partition_root(u.oid)::oid, u.oid) from pg_class u where u.relkind = 'r' and u.relpersistence = 'u'
      ) as unavailable,
      triggered as "hasTriggers", oid in (select ev_class from pg_rewrite) as "hasRules"
    from (
      select *, oid in (
        select coalesce(pg_partition_root(tgrelid)::oid, tgrelid) from pg_trigger where ${R} and tgenabled <> 'D'
      ) as triggered from (${e}) l
    ) t`)}l(Je,"readTables");async function Ze(o,e){let t=o.query(n`
    with feeds as (
      select refobjid as owner, refobjsubid as attnum, objid as seqrelid from pg_depend
      where classid = 'pg_class'::regclass and refclassid = 'pg_class'::regclass and deptype = 'i' and refobjsubid > 0
      union all
      select ad.adrelid, ad.adnum, d.refobjid from pg_attrdef ad
      join pg_depend d on d.classid = 'pg_attrdef'::regclass and d.objid = ad.oid and d.refclassid = 'pg_class'::regclass
    ), sequences as materialized (
      select distinct on (owner, attnum) owner, attnum, json_build_object(
        'name', seqrelid::regclass::text, 'increment', seqincrement::text,
        'limit', (case when seqincrement > 0 then seqmax else seqmin end)::text,
        'canRead', has_sequence_privilege(seqrelid, 'SELECT'),
        'canNextval', has_sequence_privilege(seqrelid, 'USAGE, UPDATE'),
        'canSet', has_sequence_privilege(seqrelid, 'UPDATE')) as sequence
      from feeds join pg_sequence using (seqrelid)
    )
    select t.oid as owner, a.attname as name, a.atttypid as "typeOid", a.atttypmod as modifier,
      format_type(a.atttypid, a.atttypmod) as "typeName", not a.attnotnull as nullable,
      a.atthasdef or a.attidentity <> '' as "hasDefault", a.attgenerated <> '' as generated,
      a.attidentity = 'a' as immutable, s.sequence,
      case when a.attgenerated <> '' then
        (select pg_get_expr(adbin, adrelid) from pg_attrdef where adrelid = t.oid and adnum = a.attnum) end as "generatedSql",
      (select json_build_object('name', format('%s.%I', collnamespace::regnamespace, collname), 'inexact', not collisdeterministic)
        from pg_collation where oid = a.attcollation and collname <> 'default') as collation,
      reachable and has_column_privilege(t.oid, a.attnum, 'SELECT') as "canRead",
      reachable and has_column_privilege(t.oid, a.attnum, 'INSERT') as "canInsert",
      reachable and has_column_privilege(t.oid, a.attnum, 'UPDATE') as "canUpdate"
    from (${e}) t
    join pg_attribute a on a.attrelid = t.oid and a.attnum > 0 and not a.attisdropped
    left join sequences s on s.owner = t.oid and s.attnum = a.attnum
    order by t.oid, a.attnum`),[r,s]=await P([t,et(o,e)]),a=l(({owner:i,typeOid:c,modifier:d,typeName:m,collation:g,sequence:p,...u})=>{let y=_(s.get(c)),v=fe(s,c,d,m);return{...u,type:g?{...v,collation:g.name,...g.inexact&&{inexact:!0,onlyPads:!1}}:v,userTypeId:Ae(s,c),generatedSql:u.generatedSql??void 0,largeObject:v.base==="oid",nullable:u.nullable&&!y.notNull,hasDefault:u.hasDefault||y.hasDefault,sequence:p?{...p,increment:BigInt(p.increment),limit:BigInt(p.limit)}:void 0}},"toColumn");return r.map(i=>({table:i.owner,column:a(i)}))}l(Ze,"readColumns");function Ae(o,e){let{domainOf:t}=_(o.get(e));return t?Ae(o,t):e>=pe?e:void 0}l(Ae,"userTypeId");async function et(o,e){let t=await o.query(n`
    with recursive used (oid) as (
      select atttypid from pg_attribute where attrelid in (select oid from (${e}) t) and attnum > 0
      union
      select case when typtype = 'd' then typbasetype else typelem end from used join pg_type using (oid)
    )
    select oid, typname as name, format_type(oid, -1) as base, typbasetype as "domainOf",
      typtypmod as "domainModifier", typnotnull as "notNull", typdefault is not null as "hasDefault",
      case when typlen = -1 and typdelim = ',' and typinput = 'array_in'::regproc then typelem else 0::oid end as element
    from used join pg_type using (oid)`);return new Map(t.map(r=>[r.oid,r]))}l(et,"readTypes");function tt(o,e){return o.query(n`
    select indrelid as table, indexrelid::regclass::text as name, indisprimary as primary,
      pg_get_expr(indpred, indrelid) as where,
      coalesce((to_jsonb(i) ->> 'indnullsnotdistinct')::boolean, false) as "nullsEqual",
      (select json_agg(case
          when not c.collisdeterministic and c.oid is distinct from a.attcollation then json_build_object('sql',
            format('(%s) collate %s.%I', pg_get_indexdef(indexrelid, n, false), collnamespace::regnamespace, collname))
          when a.attname is null then json_build_object('sql', pg_get_indexdef(indexrelid, n, false))
          else to_json(a.attname) end order by n)
        from generate_series(1, indnkeyatts) n
        left join pg_attribute a on a.attrelid = indrelid and a.attnum = indkey[n - 1]
        left join pg_collation c on c.oid = indcollation[n - 1]) as parts
    from pg_index i
    where indisunique and indisvalid and indrelid in (select oid from (${e}) t)
    order by indnkeyatts, indexrelid`)}l(tt,"readUniqueKeys");function Le(o){return o.query(n`
    with recursive domains (relation, name, type) as (
      select attrelid, attname, atttypid from pg_attribute
      where not attisdropped and atttypid in (select oid from pg_type where typtype = 'd')
      union all
      select relation, name, typbasetype from domains join pg_type t on t.oid = type where typtype = 'd'
    )
    select nspname as "schemaName", relname as owner, conname as name, pg_get_expr(conbin, conrelid) as expression,
      d.name as "domainColumn"
    from pg_constraint k left join domains d on d.type = contypid
    join pg_class c on c.oid = coalesce(d.relation, conrelid) join pg_namespace n on n.oid = relnamespace
    where contype = 'c' and relkind in ('r', 'p') and nspname <> 'information_schema'`)}l(Le,"readCheckRows");var Be=n.lit(4*1024*1024),Ne=n`(pg_has_role(lomowner, 'USAGE') or current_setting('lo_compat_privileges')::boolean or exists (
  select from aclexplode(lomacl) where privilege_type = 'SELECT' and (grantee = 0 or pg_has_role(grantee, 'USAGE'))))`,j=class{static{l(this,"PostgresLargeObjects")}#e;constructor(e){this.#e=e}async idsIn(e){if(e.length===0)return[];let t=e.map(({table:s,column:a},i)=>n`select ${n.lit(i)} as at, array(
        select distinct ${n.id(a.name)}::oid::text from ${f.fromTable(s)} where ${n.id(a.name)} <> 0) as ids`);return(await this.#e.query(n`${n.join(t,n` union all `)} order by at`)).map(({ids:s})=>s)}async find(e){if(e.length===0)return new Map;let t=await this.#e.query(n`
      select oid::text as id, ${Ne} as "canRead" from pg_largeobject_metadata where oid = any(${e}::oid[])`);return new Map(t.map(({id:r,canRead:s})=>[r,{canRead:s}]))}async describe(e){return e.length===0?[]:this.#e.query(n`
      with recursive pieces (id, reached, more, hash) as (
        select oid, 0::bigint, true, ''::bytea from pg_largeobject_metadata where oid = any(${e}::oid[]) and ${Ne}
        union all
        select id, reached + length(bytes), length(bytes) = ${Be}, sha256(bytes)
        from (select * from pieces where more offset 0) p, lateral (select lo_get(id, reached, ${Be}) as bytes offset 0) next
      )
      select id::text, max(reached)::float8 as size,
        encode(sha256(string_agg(hash, '' order by reached, more desc, hash)), 'hex') as digest
      from pieces group by id`)}async read(e){return(await this.#e.query(n`
      select lo_get(id, start, size)::text as bytes
      from unnest(${e.map(({id:r})=>r)}::oid[], ${e.map(({offset:r})=>r)}::bigint[], ${e.map(({length:r})=>r)}::int[])
        with ordinality p (id, start, size, position) order by position`)).map(({bytes:r})=>ee(r))}async write(e,t){await this.#e.execute(n`
      select count(lo_put(case when start = 0 then lo_create(id) else id end, start, bytes)::text)
      from unnest(${e.map(({id:r})=>r)}::oid[], ${e.map(({offset:r})=>r)}::bigint[], ${t.map(Z)}::bytea[])
        p (id, start, bytes)`)}};var nt=20000000n;async function De(o,e,t){let r=t.sequence?.canRead?B(t.sequence):n`null`,s=n`(select max(${n.id(t.name)}) from ${f.fromTable(e)})`;return Ue(o,n`floor(greatest(${s}, ${r}, 0)::numeric)`)}l(De,"highestValue");async function Ge(o,e,t,r){let{sequence:s}=t;if(!s)return!0;let{name:a,increment:i,limit:c,canRead:d,canNextval:m,canSet:g}=s,p=i>0n,u=n`select floor(${n.raw(p?"max":"min")}(${n.id(t.name)})::numeric) from ${f.fromTable(e)}`,y=n`nextval(${a}::regclass)`,v=l(S=>n`setval(${a}::regclass, ${n.raw(p?"greatest":"least")}(${S}::bigint, ${y}))`,"moveTo");if(d&&g){let S=n.raw(p?">":"<"),ze=r===void 0?u:n`select ${String(r)}::numeric`;return await o.execute(n`select ${v(n`goal`)} from (${ze}) g (goal)
      where goal ${S} ${B(s)} and not goal ${S} ${String(c)}::numeric`),!0}let U=r??await o.value(u);if(U===void 0)return!0;if(!d&&!m)return!1;let I=BigInt(U),F=l(S=>p?I-S:S-I,"gapFrom");if(F(c)>0n)return!0;let M=F(await Ue(o,d?B(s):y));if(M<=0n)return!0;if(g)return await o.execute(n`select ${v(n`${String(I)}`)}`),!0;let Q=p?i:-i,K=(M+Q-1n)/Q;return!m||K>nt?!1:(await o.execute(n`select count(${y}) from (select generate_series(1, ${String(K)}::bigint)) s`),!0)}l(Ge,"advanceSequence");function B({name:o,increment:e}){return n`(select last_value::numeric - case when is_called then 0 else ${String(e)}::numeric end
    from ${n.raw(o)})`}l(B,"lastGiven");async function Ue(o,e){return BigInt(_(await o.value(n`select (${e})::text`)))}l(Ue,"readInteger");var q=class extends h.Query{static{l(this,"CopyOut")}#e;#n=Buffer.alloc(0);#t=0;#r=0;constructor(e,t,r){super(e,s=>{this.#s(),r(s)}),this.#e=t}#s(){this.#r>0&&this.#e.push(new T(this.#n.subarray(0,this.#t),this.#r)),this.#t=0,this.#r=0}handleCopyData({chunk:e}){if(ye+e.length>H){this.#e.rejectRow(e);return}this.#t+e.length>this.#n.length&&(this.#s(),this.#n=Buffer.allocUnsafe(Math.max(he,e.length))),this.#n.set(e,this.#t),this.#t+=e.length,this.#r++}};import{once as rt}from"node:events";var C=class extends h.Query{static{l(this,"CopyIn")}#e;#n;#t;#r=new AbortController;#s=Promise.resolve();constructor(e,t,r,s,a){super(e,(i,c)=>{this.#r.abort(),this.#s.then(()=>a(i,c))}),this.#e=t,this.#n=w(r.connection),this.#t=s}handleCopyInResponse(e){this.#s=this.#o(e)}async#o(e){let{rows:t,isRaw:r,onFailure:s}=this.#e,{signal:a}=this.#r;try{for await(let i of this.#t.sending(t))if(a.aborted||(_e(this.#n,r?me(i.text()):i.text())||await this.#t.waitFor(rt(this.#n,"drain",{signal:a}).catch(()=>{})),a.aborted))return;a.aborted||e.endCopyFrom()}catch(i){if(a.aborted)return;s(i),e.sendCopyFail("the rows could not be read")}}};var st="set local client_encoding = 'SQL_ASCII'",ot="set local client_encoding = 'UTF8'",Me="savepoint rowferry_guard",it=[`release rowferry_guard; ${Me}`,"rollback to rowferry_guard; release rowferry_guard"],Fe="25P02";function D({stream:o}){return o!==void 0&&!o.query.keys&&o.query.limit===void 0}l(D,"isCancellable");var k=class{static{l(this,"Pipeline")}#e;#n;#t;#r=[];#s=[];#o;constructor(e,t,r){this.#e=e,this.#n=t,this.#t=r,Se(w(e.connection),{push:l(s=>this.#r[0]?.push(s),"push"),rejectRow:l(s=>this.#r[0]?.rejectRow(s),"rejectRow")})}async send(e){let t=w(this.#e.connection),r=[];t.cork();for(let s of e){let{stream:a,input:i,mayFail:c,endsBatch:d,onDone:m}=s,g=c||D(s),p=i?.isRaw||a?.query.columns.some(({rawText:u})=>u);for(let u of[...this.#s,...g?[Me]:[],...p?[st]:[]])this.#e.query(u,()=>{});if(this.#s=[...p?[ot]:[],...g?it:[]],r.push(new Promise(u=>this.#e.query(this.#i(s,p===!0,u)))),d||i||m)break}t.uncork(),await Promise.all(r)}#i(e,t,r){let{text:s,parameters:a,stream:i,input:c,onDone:d}=e,m=l((p,u)=>{p&&!N(p,Fe)&&(this.#o=p),s==="commit"&&!Array.isArray(u)&&u?.command==="ROLLBACK"||N(p,Fe)?e.reject(this.#t(this.#o??p)):i&&N(p,"22021")?e.reject(lt(i.query,p)):p?e.reject(p):e.resolve(u&&at(u,d!==void 0)),r()},"settle");if(i)return this.#a(e,i,t,m);if(c)return new C(s,c,this.#e,this.#n,m);let g=new h.Query({text:s,values:[...a]},m);return d?be(g,d):g}#a(e,{query:t,push:r},s,a){let i={push:l(d=>r(s?new T(de(d.text()),d.count):d),"push"),rejectRow:l(d=>{e.reject(X(t,d.toString("utf8",0,80).split("	")[0])),w(this.#e.connection).destroy()},"rejectRow")};this.#r.push(i);let c=t.binary?" (format binary)":"";return new q(`copy (${e.text}) to stdout${c}`,i,d=>{this.#r.shift(),a(d)})}};function at(o,e){return e?{rows:[o].flat().map(({rows:t})=>t),changes:0}:Array.isArray(o)?{rows:[],changes:0}:{rows:o.rows,changes:o.rowCount??0}}l(at,"resultOf");function N(o,e){return o instanceof h.DatabaseError&&o.code===e}l(N,"isCode");function lt({table:o},e){return new W(`${o.name} holds text that is not UTF-8. An SQL_ASCII database does not know what such bytes mean, so they can only go into the text of another SQL_ASCII database. Convert the text to UTF-8, or leave it out.`,{kind:"other"},e)}l(lt,"badEncodingError");var ct={client_encoding:"UTF8",standard_conforming_strings:"on",DateStyle:"ISO, YMD",IntervalStyle:"postgres",TimeZone:"UTC",extra_float_digits:"3",bytea_output:"hex",lc_monetary:"C",xmloption:"content",array_nulls:"on",row_security:"on",statement_timeout:"0",idle_in_transaction_session_timeout:"0",synchronize_seqscans:"off",jit:"off"},dt=[["duplicate",/^23505/],["input",/^(22|23502|42883|42846)/],["contention",/^(40001|40P01|55P03)/]],E=class extends Te{static{l(this,"PostgresSession")}schema;version;#e;#n;#t;#r=!1;constructor(e,t,r){let{label:s,connection:a}=t;super(s,r,i=>xe(e,t,i)),this.schema=a.schema,this.version=we(e),this.#e=e,this.#n=new k(e,this.silence,i=>new Re(this.translate(i))),this.#t=Pe(a),e.on("error",i=>this.markLost(i))}async begin({write:e,unchecked:t,isolated:r},s){let a=e&&!r?"read committed":"repeatable read";this.post(n.raw(`begin isolation level ${a}${e?"":", read only"}`));let i=[...s?[`set transaction snapshot ${h.escapeLiteral(s)}`]:[],...t?["set local session_replication_role = replica"]:[],...this.#t,mt(this.schema)];this.post(n.raw(i.join("; ")))}async readInSnapshot(e,t){let r=l(async()=>(await this.begin({write:!1},e),t()),"join");return this.transaction({write:!1},r,!0)}async end(e){e?await this.send(n`commit`,{endsBatch:!0}):this.post(n`rollback`,{endsBatch:!0})}compile(e){return ie(new ne,e)}sendBatch(e){return this.#n.send(e)}setPaused(e){w(this.#e.connection)[e?"pause":"resume"]()}async cancel(e){D(e)&&await A(this.#e)}async script(e,t=()=>{}){return(await this.callDriver(()=>this.send(n.raw(e),{onDone:t}))).rows}async copyIn(e,t,r,s=[]){let a=n`copy ${e} (${x(t)}) from stdin${n.raw(s.length>0?` (${s.join(", ")})`:"")}`,i=[],c={rows:r,isRaw:t.some(({rawText:d})=>d),onFailure:l(d=>i.push(d),"onFailure")};try{return(await this.callDriver(()=>this.send(a,{input:c}))).changes}catch(d){throw i.length>0?i[0]:d}}interrupt(){let e=w(this.#e.connection);this.#r||e.destroyed||(this.#r=!0,A(this.#e).then(()=>e.destroy()))}disconnect(){return this.#e.end()}classifyError(e){if(!(e instanceof h.DatabaseError)||/^(08|57P)/.test(e.code??""))return;let{code:t="",where:r=""}=e,[,s,a]=/^COPY .*?, line (\d+)(?:, column (.*?): )?/m.exec(r)??[],i=e.detail&&["23505","23503"].includes(t)?`. ${e.detail}`:"";return{message:e.message+i,kind:dt.find(([,c])=>c.test(t))?.[0]??"other",row:s===void 0?void 0:Number(s)-1,column:a??e.column,check:t==="23514"&&e.constraint?`${e.table??""}.${e.constraint}`:void 0}}};function mt(o){let e=Object.entries(ct).map(([t,r])=>`set local ${t} = '${r}'`);if(e.push("select set_config('transaction_timeout', '0', true) where current_setting('transaction_timeout', true) <> '0'"),o){let t=`quote_ident(${h.escapeLiteral(o)}) || ',' || current_setting('search_path')`;e.push(`select set_config('search_path', rtrim(${t}, ','), true)`)}return e.join("; ")}l(mt,"setUpStatements");async function Qe(o,{triggers:e,indexes:t,foreignKeys:r}){let s=l(m=>m.canAlter&&!m.partitioned,"mayRebuild"),a=r.filter(({table:m,parent:g,validated:p})=>p&&s(m)&&s(g)),i=o.mode?.unchecked?[]:e.filter(m=>m.hasTriggers&&m.canAlter),c=[],d=l(async(m,g)=>{let p=m>0?await o.query(g()):[];p.length>0&&await o.execute(n.raw(p.map(({remove:u})=>u).join("; "))),c.unshift(...p)},"removeAll");return await d(i.length,()=>pt(i)),await d(a.length,()=>ut(a)),await d(t.filter(s).length,()=>gt(t.filter(s))),async()=>{c.length>0&&await o.execute(n.raw(["set constraints all immediate",...c.map(({restore:m})=>m)].join("; ")))}}l(Qe,"suspend");function pt(o){return n`
    select format('alter table only %s disable trigger %I', tgrelid::regclass, tgname) as remove,
      format('alter table only %s enable trigger %I', tgrelid::regclass, tgname) as restore
    from pg_trigger
    where ${R} and tgenabled = 'O'
      and coalesce(pg_partition_root(tgrelid), tgrelid::regclass) in (${n.join(o.map(b))})`}l(pt,"triggersOf");var Ke=n`
  format('alter table %s drop constraint %I', conrelid::regclass, conname) as remove,
  format('alter table %s add constraint %I %s', conrelid::regclass, conname, pg_get_constraintdef(c.oid)) as restore`;function ut(o){let e=o.map(({table:t,name:r})=>n`(${b(t)}, ${n.raw(f.text(r))})`);return n`select ${Ke} from pg_constraint c
    where (conrelid, conname::text) in (${n.join(e)}) and obj_description(c.oid, 'pg_constraint') is null`}l(ut,"constraintsNamed");function gt(o){let e=l((t,r)=>n`exists (select from pg_depend where refclassid = ${n.lit(t)}::regclass and refobjid = ${r} and deptype <> 'i')`,"needed");return n`
    with plain as (
      select indexrelid, indisprimary, reloptions from pg_index join pg_class on pg_class.oid = indexrelid
      where indrelid in (${n.join(o.map(b))}) and indisvalid and not indisclustered and not indisreplident
        and reltablespace = 0 and current_setting('default_tablespace') = '' and indexprs is null
        and obj_description(indexrelid, 'pg_class') is null and not ${e("pg_class",n`indexrelid`)}
    )
    select format('drop index %s', indexrelid::regclass) as remove, pg_get_indexdef(indexrelid) as restore
    from plain where not exists (select from pg_constraint where conindid = indexrelid)
    union all
    select ${Ke} from plain join pg_constraint c on conindid = indexrelid
    where contype in ('p', 'u') and reloptions is null and obj_description(c.oid, 'pg_constraint') is null
      and not ${e("pg_constraint",n`c.oid`)}
      and (contype = 'u' or not exists (select from pg_publication))`}l(gt,"indexesOf");var ht=Buffer.from("rowferry").readBigInt64BE(),yt=/^(smallint|integer|bigint|numeric|real|double precision|boolean|text|character varying|bpchar|bytea|uuid|date|time without time zone|timestamp with(out)? time zone|jsonb?)$/;async function ir(o,e){let t=await ve(o,e,{pipeline:!0});return new G(new E(t,o,e),f)}l(ir,"open");var G=class o extends le{static{l(this,"PostgresDatabase")}largeObjects=new j(this.session);#e=!1;#n;async readVersion(){let e=te(this.session.version);return e?{product:"PostgreSQL",number:e,minimum:"12"}:void 0}async tryLock(e){await this.session.begin({write:!0});let t=await this.#t(e?Buffer.from(e,"hex").readBigInt64BE():ht);return this.#e=t,t||await this.session.rollback(),t}async reset(){return this.#e&&this.session.isOpen&&await this.session.rollback().then(()=>this.session.settle()),this.#e=!1,this.session.isOpen}async#t(e){return await this.session.value(n`select pg_try_advisory_xact_lock(${String(e)}::bigint)`)==="true"}extraConnectionsFor(e){return e-1}readingInParallel(e,t,r){return this.reading(async()=>{let s=e.length>0?await this.session.value(n`select pg_export_snapshot()`):void 0,a=e.map(i=>c=>i.session.readInSnapshot(_(s),()=>c(i)));return r([i=>i(this),...a])})}readServerCatalog(){return Oe(this.session)}readCheckRows(){return Le(this.session)}indexPartsSql(e){return n`select nspname as "schemaName", relname as owner, indexrelid::text as "indexName", attname as name
      from pg_index join pg_class c on c.oid = coalesce(pg_partition_root(indrelid)::oid, indrelid)
      join pg_namespace n on n.oid = relnamespace cross join generate_series(1, indnkeyatts) position
      left join pg_attribute on attrelid = indrelid and attnum = indkey[position - 1]
      where indisvalid and relname = any(${e.map(({localName:t})=>t)}::name[]) order by position`}indexStatement(e,t){return oe(e,t,h.escapeIdentifier,e.partitioned?"":"CONCURRENTLY ")}readTriggerSources(){return Ee(this.session)}async isSameDatabase(e){if(!(e instanceof o))return!1;let t=ft(8).readBigInt64BE();return this.shareLocks(this.#t(t),e.#t(t))}async directReadMode(e){return await this.isSameDatabase(e)?"snapshot":"none"}async disableableChecks(e){let r=Number.parseInt(this.session.version??"",10)>=15?n`has_parameter_privilege('session_replication_role', 'SET')`:n`current_setting('is_superuser') = 'on'`,s=n`select from pg_constraint where condeferrable and contype in ('p', 'u', 'x')
      and coalesce(pg_partition_root(conrelid), conrelid::regclass) in (${n.join(e.map(b))})`,a=n`select from pg_trigger where tgname = ${L} and tgrelid in (${n.join(e.map(b))})`,i=await this.session.value(n`select ${r} and not exists (${s} union all ${a})`)==="true";return{foreignKeys:i,triggers:i}}async count(e){let t={database:this,session:this.session,grammar:f,keysAreIndexed:!1};return await re(t,e)??super.count(e)}highestValue(e,t){return De(this.session,e,t)}advanceSequence(e,t,r){return Ge(this.session,e,t,r)}suspend(e){return Qe(this.session,e)}readRows(e,t){return this.session.stream(e,t)}takesBinary(e,t,r){let s=l(({source:a,target:i})=>a.type.name===i.type.name&&a.type.base===i.type.base&&yt.test(i.type.base)&&!a.rawText&&!i.rawText,"isAlike");return e instanceof o&&!t.rowSecurity&&r.every(s)}async writeRows(e,t){let{table:r,into:s,columns:a,isNew:i,binary:c,staging:d}=e,m=i&&!d&&await this.#r(r);return this.session.copyIn(s,a,t,[...m?["freeze"]:[],...c?["format binary"]:[]])}async#r(e){let{partitioned:t,canAlter:r,referencedBy:s,hasTriggers:a}=e;if(t||!r||s.length>0||a||this.session.mode?.isolated)return!1;let i=f.fromTable(e);return this.session.post(n`lock table ${i}`),await this.session.value(n`select exists (select from ${i})`)==="true"?!1:(this.session.post(n`truncate ${i}`),!0)}insertValues(e,t){let{table:r,columns:s,staging:a}=e;if(r.hasRules&&!a||s.some(({rawText:c})=>c))return;let i=t.map(c=>`(${c.map(d=>d===null?"null":f.text(d))})`);return this.insertSelect(e,n.raw(`values ${i}`))}async insert(e){return e.table.rowSecurity?_((await this.insertStaged([await this.stage(e,[])],!1))[0]):super.insert(e)}async createStagingTable(e,{table:t,columns:r}){if(this.#n??=this.session.value(n`select has_database_privilege(current_database(), 'TEMP')`).catch(a=>{throw this.#n=void 0,a}),await this.#n!=="true")return;let s=n.id("pg_temp",e);return this.session.post(n`create temp table ${s} on commit drop as select ${x(r)} from ${f.fromTable(t)} with no data`),s}async finishStaging(e,t,r){return e.key.length>0&&this.session.post(n`analyze ${t} (${x(e.key)})`),super.finishStaging(e,t,r)}async runDeferred(){await this.session.execute(n`set constraints all immediate`)}async lockParents(e){let t=f.fromTable(e.parent);!this.session.mode?.isolated&&await this.session.execute(n`lock table ${t} in share mode nowait`,{mayFail:!0}).then(()=>!0,s=>Y(s)?Promise.reject(s):!1)||await this.session.execute(n`select count(*) from (select from ${t} p
      where exists (select from ${f.fromTable(e.table)} t where ${ae(f,e,"t","p")}) for key share of p) locked`)}insertSelect(e,t){return super.insertSelect(e,n`overriding system value ${t}`)}async insertStaged(e,t){return e.length===1?super.insertStaged(e,t):this.#s(e.map(r=>n`insert into ${f.tableName(r.table)} (${x(r.columns)})
          overriding system value ${this.selectStaged(r,t)}`))}async delete(e){let t=e.filter(({rows:s,table:a})=>s==="all"&&a.canAlter&&!a.rowSecurity).map(({table:s})=>s);for(let s=-1;s!==t.length;)s=t.length,t=t.filter(({referencedBy:a},i,c)=>a.every(({table:d})=>c.includes(d)));t.length>0&&await this.session.execute(n`truncate ${n.join(t.map(f.fromTable))}`);let r=e.filter(({table:s})=>!t.includes(s));r.length>1?await this.#s(r.map(s=>this.deleteSql(s))):await super.delete(r)}async#s(e){let t=e.map((a,i)=>n`${n.id(`part${i}`)} as (${a} returning 1)`),r=e.map((a,i)=>n`(select count(*)::int from ${n.id(`part${i}`)})`),[s]=await this.session.query(n`with ${n.join(t)} select array[${n.join(r)}] as counts`);return _(s).counts}};export{ir as open};

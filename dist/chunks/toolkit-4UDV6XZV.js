import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{b as $,c as S}from"./chunk-EQ45Q66A.js";import{a as u,b as k,c as E,e as C,h as T,i as v,j as q,k as x}from"./chunk-TYM7ELQJ.js";import{a as f,b as w,c as _,f as j}from"./chunk-ASQ34HWD.js";import"./chunk-QN6EA32W.js";import"./chunk-O46HAX54.js";import"./chunk-AJLJ6XYR.js";import"./chunk-RO557CV5.js";import"./chunk-4SOQE6GL.js";import{a as s,c as y}from"./chunk-JFL5LZXP.js";import"./chunk-BZQF6RVH.js";import"./chunk-2F4YEF5D.js";import"./chunk-JSHTDI5J.js";import"./chunk-RYCZTJHY.js";import{f as h}from"./chunk-3UXBKADR.js";import{a as n}from"./chunk-VVH4F3LE.js";var L="nspname <> 'information_schema' and nspname !~ '^pg_'",R=`
  with recursive candidates (classid, objid, namespace, name, type, keyword, is_part) as (
    select tableoid, oid, relnamespace, relname::text,
      case when relkind in ('v', 'm') then 'view' when relkind = 'S' then 'sequence' else 'table' end,
      case relkind when 'v' then 'view' when 'm' then 'materialized view' when 'S' then 'sequence' when 'f' then 'foreign table' else 'table' end,
      relispartition
    from pg_class where relkind in ('r', 'p', 'v', 'm', 'S', 'f')
    union all
    select tableoid, oid, pronamespace, proname, case prokind when 'p' then 'procedure' else 'function' end, 'routine', false from pg_proc
    union all
    select tableoid, oid, typnamespace, typname, 'type', 'type', false from pg_type
    where typtype in ('e', 'd', 'r') or typrelid in (select oid from pg_class where relkind = 'c')
    union all
    select tableoid, oid, oid, nspname, 'schema', 'schema', false from pg_namespace
  ), objects as (
    select classid, objid, nspname::text as schema, name, type, keyword, is_part
    from candidates c join pg_namespace n on n.oid = namespace where ${L}
  ), staying (classid, objid) as (
    select classid, objid from objects o
    where schema <> $1 or (type = 'schema' and schema in ($2, 'public'))
      or (type = 'table' and (schema, name) in (select * from unnest($3::text[], $4::text[])))
      or (classid, objid) in (select classid, objid from pg_depend where deptype = 'e')
    union
    select next.* from staying s, lateral (
      select refclassid, refobjid from pg_depend d where (d.classid, d.objid) = (s.classid, s.objid)
      union all
      select d.classid, d.objid from pg_depend d
      where (refclassid, refobjid) = (s.classid, s.objid) and deptype in ('a', 'i') and refclassid <> 'pg_namespace'::regclass
        and not exists (select from pg_constraint k where (k.tableoid, k.oid) = (d.classid, d.objid) and contype = 'f')
    ) next
  )
  select schema, name, type, format('drop %s if exists %s cascade', keyword, (pg_identify_object(classid, objid, 0)).identity) as statement
  from objects o
  where not is_part and (classid, objid) not in (select * from staying)
    and not exists (
      select from pg_depend d where (d.classid, d.objid) = (o.classid, o.objid) and (deptype = 'i' or (deptype = 'a' and type = 'sequence')) and refobjid <> objid
    )
  order by array_position(array['view', 'function', 'procedure', 'table', 'sequence', 'type', 'schema'], type), schema, name`;async function A(e,{catalog:t,oneSchema:a,tables:o}){let d=[...t.tables.filter(i=>!o.includes(i)),...t.ownTables],{rows:r}=await e.query(R,[a?t.defaultSchema:null,t.defaultSchema,d.map(({schema:i})=>i),d.map(({localName:i})=>i)]),c=r.map(({schema:i,name:m,type:b,statement:D})=>({type:b,name:b==="schema"?m:v(t,i,m),drop:s.raw(D)})),l=new Set(c.flatMap(({type:i,name:m})=>i==="table"?m:[]));return[...T(o.filter(({name:i})=>l.has(i))).map(({name:i})=>({type:"foreignKey",name:i,drop:void 0})),...c]}n(A,"listObjects");async function O(e){let t=n(r=>x(e,r),"rows"),a=n(r=>`join pg_class t on t.oid = ${r} join pg_namespace n on n.oid = t.relnamespace where ${L}`,"ofTable"),o=n(r=>`case ${r} when 'a' then 'NO ACTION' when 'r' then 'RESTRICT' when 'c' then 'CASCADE' when 'n' then 'SET NULL' else 'SET DEFAULT' end`,"action"),[d]=await t(`select
    (select count(*)::int from pg_trigger ${a("tgrelid")} and not tgisinternal and tgparentid = 0) as triggers,
    (select count(*)::int from pg_locks join pg_database d on d.oid = database where datname = current_database() and pid <> pg_backend_pid()) as locks,
    (select count(*)::int from pg_stat_activity where datname = current_database()) as connections`);return{...h(d),indexes:await t(`
      select nspname as schema, t.relname as table, i.relname as name, indisunique as "isUnique", indisprimary as "isPrimary",
        coalesce(attname, pg_get_indexdef(indexrelid, part, true)) as column
      from pg_index join pg_class i on i.oid = indexrelid cross join generate_series(1, indnkeyatts) part
        left join pg_attribute on attrelid = indrelid and attnum = indkey[part - 1] ${a("indrelid")} order by i.relname, part`),defaults:await t(q('"')),actions:await t(`
      select nspname as schema, t.relname as table, conname as name, ${o("confdeltype")} as "onDelete", ${o("confupdtype")} as "onUpdate"
      from pg_constraint ${a("conrelid")} and contype = 'f'`)}}n(O,"readDetails");var g=n((e,t)=>s`${$(e)}(${s.join(S(t).map(([a,o])=>a?s`${s.raw(a)} => ${o}`:s.val(o)))})`,"call"),W={connect:P,kysely:"Postgres",compiler:n(()=>new y,"compiler"),begin:n(({isolationLevel:e,accessMode:t=""})=>[`begin ${e?`isolation level ${e}`:""} ${t}`],"begin"),savepoint:k,now:s`floor(extract(epoch from clock_timestamp()) * 1000)`,batches:E,literal:n(e=>`'${u(e)}'`,"literal"),escape:u,createSchema:n(e=>s`do ${s.raw(f.escapeLiteral(`begin if to_regnamespace(${f.escapeLiteral(f.escapeIdentifier(e))}) is null then create schema ${f.escapeIdentifier(e)}; end if; end`))}`,"createSchema"),objects:A,details:O,truncate:n(e=>[s`truncate ${s.join(e.map(j.ownRows))} restart identity`],"truncate"),routines:{procedure:n((e,t)=>s`CALL ${g(e,t)}`,"procedure"),scalar:n((e,t,a)=>s`SELECT ${g(e,t)} AS ${s.id(a)}`,"scalar"),table:n((e,t)=>s`SELECT * FROM ${g(e,t)}`,"table")},impersonation:{begin:n(e=>`SET ROLE '${e}'`,"begin"),end:"RESET ROLE"}};async function P(e,{signal:t}){let a=await w(e,t),o=!1;a.on("error",()=>{o=!0});let d=n(()=>{_(a)},"interrupt");t?.addEventListener("abort",d);let{schema:r}=e.connection;return r&&await a.query("select set_config('search_path', rtrim(quote_ident($1) || ',' || current_setting('search_path'), ','), false)",[r]),{async query(c,l=[]){let{rows:p,rowCount:i,command:m}=h([await a.query(c,[...l])].flat().at(-1));return{rows:p,changes:/^(INSERT|UPDATE|DELETE|MERGE)$/.test(m)?i??0:void 0}},async script(c){await a.query(c).catch(l=>{let p=[...c].slice(0,Number(l.position??0)).join("").length;throw c[p-1]==="\\"&&(l.message+=". Commands of psql, such as \\i, cannot be run here"),Object.assign(l,{line:p>0?C(c,p-1):void 0})})},get isBroken(){return o},close(){return t?.removeEventListener("abort",d),a.end()}}}n(P,"openClient");export{W as toolkit};

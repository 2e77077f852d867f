import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{a as o}from"./chunk-WLYKTG35.js";import{Jd as a,O as c,_d as p}from"./chunk-LNPQMZX2.js";import"./chunk-JCSHCT7X.js";import"./chunk-WDERYFX6.js";import{f as n}from"./chunk-VA6NBZOA.js";import{a as d}from"./chunk-VVH4F3LE.js";var b=d(e=>p.sessionOf(n(e)),"sessionOf");function m(e,i){return n(e).reading(()=>b(e).query(a.raw(i)))}d(m,"read");var l=`select datname::text as name from pg_database
  where datallowconn and datconnlimit <> -2 and has_database_privilege(oid, 'CONNECT')`,f=d(e=>`
  with recursive doomed (classid, objid, objsubid) as (
    select tableoid, oid, 0 from pg_namespace where nspname = ${e}
    union
    select d.classid, d.objid, d.objsubid from doomed o
      join pg_depend d on (d.refclassid, d.refobjid) = (o.classid, o.objid) and o.objsubid in (0, d.refobjsubid))
  select distinct i.type || ' ' || i.identity as name,
    coalesce((parse_ident(i.schema))[1], (pg_identify_object_as_address(classid, objid, objsubid)).object_names[1]) as place
  from doomed, pg_identify_object(classid, objid, objsubid) i
  where case when classid in ('pg_rewrite'::regclass, 'pg_trigger'::regclass, 'pg_attrdef'::regclass, 'pg_policy'::regclass)
      then (pg_identify_object_as_address(classid, objid, objsubid)).object_names[1] <> ${e}
    else i.schema not in (${e}, quote_ident(${e})) and i.schema !~ '^pg_' end
    and i.identity !~ '^"?RI_ConstraintTrigger'
  order by 1`,"dependentsSql"),y={async list(e,{kind:i}){return(await m(e,i==="database"?l:"select nspname::text as name from pg_namespace")).map(({name:s})=>s)},grant:d((e,{kind:i},t)=>i==="database"?`ALTER ROLE ${o.escapeIdentifier(e)} CREATEDB`:`GRANT CREATE ON DATABASE ${o.escapeIdentifier(t)} TO ${o.escapeIdentifier(e)}`,"grant"),dependents:d(async(e,{kind:i,name:t})=>i==="schema"?m(e,f(o.escapeLiteral(t))):[],"dependents"),async drop(e,{kind:i,name:t}){let s=b(e);if(i==="schema")return n(e).writing(async()=>{await s.execute(a`set local lock_timeout = '60s'`),await s.execute(a`drop schema ${a.id(t)} cascade`)});await s.execute(a`drop database ${a.id(t)} with (force)`).catch(async r=>{if(c(r))throw r;await s.query(a`select pg_terminate_backend(pid) from pg_stat_activity where datname = ${t} and usename = session_user`),await s.execute(a`drop database ${a.id(t)}`)})}};export{y as previewDialect};

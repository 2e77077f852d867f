import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{a as n}from"./chunk-WLYKTG35.js";import{e as p}from"./chunk-3JXFBRVI.js";import"./chunk-AYNE5SDX.js";import"./chunk-L7C62VOF.js";import"./chunk-BWU2MSYF.js";import"./chunk-3BHYS6Y4.js";import{a}from"./chunk-JFL5LZXP.js";import"./chunk-5MNGNXVC.js";import"./chunk-FRVMVYBD.js";import{f as c}from"./chunk-T3CYIBKG.js";import"./chunk-BZQF6RVH.js";import"./chunk-4HBJTW4I.js";import"./chunk-QK3SUA4L.js";import{f as o}from"./chunk-VA6NBZOA.js";import{a as d}from"./chunk-VVH4F3LE.js";var m=d(e=>p.sessionOf(o(e)),"sessionOf");function b(e,s){return o(e).reading(()=>m(e).query(a.raw(s)))}d(b,"read");var l=`select datname::text as name from pg_database
  where datallowconn and datconnlimit <> -2 and has_database_privilege(oid, 'CONNECT')`,_=d(e=>`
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
  order by 1`,"dependentsSql"),y={async list(e,{kind:s}){return(await b(e,s==="database"?l:"select nspname::text as name from pg_namespace")).map(({name:t})=>t)},grant:d((e,{kind:s},i)=>s==="database"?`ALTER ROLE ${n.escapeIdentifier(e)} CREATEDB`:`GRANT CREATE ON DATABASE ${n.escapeIdentifier(i)} TO ${n.escapeIdentifier(e)}`,"grant"),dependents:d(async(e,{kind:s,name:i})=>s==="schema"?b(e,_(n.escapeLiteral(i))):[],"dependents"),async drop(e,{kind:s,name:i}){let t=m(e);if(s==="schema")return o(e).writing(async()=>{await t.execute(a`set local lock_timeout = '60s'`),await t.execute(a`drop schema ${a.id(i)} cascade`)});await t.execute(a`drop database ${a.id(i)} with (force)`).catch(async r=>{if(c(r))throw r;await t.query(a`select pg_terminate_backend(pid) from pg_stat_activity where datname = ${i} and usename = session_user`),await t.execute(a`drop database ${a.id(i)}`)})}};export{y as previewDialect};

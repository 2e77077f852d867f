import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{b as s,r as m,u as p}from"./chunk-LNPQMZX2.js";import{g as n}from"./chunk-JCSHCT7X.js";import{Aa as e}from"./chunk-WDERYFX6.js";import"./chunk-VA6NBZOA.js";import{a as i}from"./chunk-VVH4F3LE.js";async function g(o,{config:c,json:a}){let r=await e({cwd:process.cwd(),variables:process.env,configPath:c});if(!m(r,o))throw p(r,o,"name");s(r,o);let t=r.variables.ROWFERRY_CONFIG;t&&t!==o&&process.stderr.write(`Warning: ROWFERRY_CONFIG is set, and it comes first.
`),process.stdout.write(`${a?JSON.stringify({success:!0,active:o}):`The active environment is ${n(o)}.`}
`)}i(g,"useEnvironment");export{g as useEnvironment};

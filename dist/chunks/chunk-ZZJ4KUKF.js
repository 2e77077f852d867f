import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{a as r}from"./chunk-VVH4F3LE.js";import{createInterface as i}from"node:readline";async function c(t,n){process.stderr.write(`${t} [y/N] `);let e=i({input:process.stdin,terminal:!1,signal:n}),{value:s}=await e[Symbol.asyncIterator]().next();return e.close(),process.stdin.destroy(),(!process.stdin.isTTY||s===void 0)&&process.stderr.write(`
`),/^y(es)?$/i.test(s?.trim()??"")}r(c,"confirm");export{c as a};

import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{a as e}from"./chunk-VVH4F3LE.js";import{mkdirSync as f,readFileSync as d,writeFileSync as i}from"node:fs";import{join as t}from"node:path";var o=e(({root:r})=>t(r,".rowferry"),"folderOf");function a(r){if(r.variables.ROWFERRY_CONFIG)return r.variables.ROWFERRY_CONFIG;try{return d(t(o(r),"active"),"utf8").trim()||void 0}catch{return}}e(a,"activeEnvironment");function s(r,c){let n=o(r);f(n,{recursive:!0}),i(t(n,".gitignore"),`*
`),i(t(n,"active"),`${c}
`)}e(s,"chooseEnvironment");export{a,s as b};

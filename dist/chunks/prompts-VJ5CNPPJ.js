import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{j as a,k as b,l as c,m as d}from"./chunk-A6EQ7SDP.js";import"./chunk-FJL7MTSX.js";import"./chunk-VVH4F3LE.js";export{a as CancelledError,b as answer,d as askPassphrase,c as required};

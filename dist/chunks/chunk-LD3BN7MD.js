import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{a as t}from"./chunk-VVH4F3LE.js";function i(n){return n.replace(/[\p{Cc}\u2028\u2029\u202A-\u202E\u2066-\u2069]/gu,r=>r===`
`?"\\n":`\\u${r.charCodeAt(0).toString(16).padStart(4,"0")}`)}t(i,"printable");function u(n){return n.split(`
`).map(i).join(`
  `)}t(u,"printableLines");export{i as a,u as b};

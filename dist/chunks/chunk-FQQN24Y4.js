import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{a as o}from"./chunk-VVH4F3LE.js";function t(){let e=Promise.resolve();return r=>{let n=e.then(r,r);return e=n,n}}o(t,"serial");export{t as a};

import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{a as t}from"./chunk-VVH4F3LE.js";function f(r){return`\\x${Buffer.from(r.buffer,r.byteOffset,r.length).toString("hex")}`}t(f,"bytesText");function e(r){return r.slice(2)}t(e,"hexOf");function n(r){return Buffer.from(e(r),"hex")}t(n,"bytesOf");export{f as a,e as b,n as c};

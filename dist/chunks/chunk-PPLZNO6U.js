import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{a as n}from"./chunk-VVH4F3LE.js";function e(i,r,t){return t.length>0?[{title:i,header:r,rows:t,numbersFrom:r.length,notes:[]}]:[]}n(e,"listGrid");export{e as a};

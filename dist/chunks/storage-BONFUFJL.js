import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{b as a,c as b,d as c,e as d}from"./chunk-J22IS5TE.js";import"./chunk-JOMSJASV.js";import"./chunk-RUZMEWTC.js";import"./chunk-3UXBKADR.js";import"./chunk-VVH4F3LE.js";export{d as ObjectStore,b as isPassingFault,a as statusOf,c as uploadFault};

import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{a,b}from"./chunk-2PNKGHBS.js";import"./chunk-Y7XRXPA3.js";import"./chunk-J22IS5TE.js";import"./chunk-JOMSJASV.js";import"./chunk-RUZMEWTC.js";import"./chunk-3UXBKADR.js";import"./chunk-VVH4F3LE.js";export{a as DEFAULT_FILE_CONCURRENCY,b as readBucket};

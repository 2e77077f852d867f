import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{b as a,c as b,d as c}from"./chunk-BS5CYKIK.js";import"./chunk-JOMSJASV.js";import"./chunk-RUZMEWTC.js";import"./chunk-3UXBKADR.js";import"./chunk-VVH4F3LE.js";export{c as ObjectStore,b as isPassingFault,a as statusOf};

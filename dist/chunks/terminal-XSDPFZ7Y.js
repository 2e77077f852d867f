import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{a,b}from"./chunk-NB32OTYS.js";import"./chunk-LD3BN7MD.js";import"./chunk-QK3SUA4L.js";import"./chunk-VVH4F3LE.js";export{a as paragraph,b as terminalGrid};

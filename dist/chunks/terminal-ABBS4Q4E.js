import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{$f as o,ag as r}from"./chunk-LNPQMZX2.js";import"./chunk-JCSHCT7X.js";import"./chunk-WDERYFX6.js";import"./chunk-VA6NBZOA.js";import"./chunk-VVH4F3LE.js";export{o as paragraph,r as terminalGrid};

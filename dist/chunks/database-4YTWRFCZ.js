import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{i as o}from"./chunk-P7GXW7SD.js";import"./chunk-6NLSPBQQ.js";import"./chunk-WLYKTG35.js";import"./chunk-3WY2ETVD.js";import"./chunk-JCSHCT7X.js";import"./chunk-WDERYFX6.js";import"./chunk-VA6NBZOA.js";import"./chunk-VVH4F3LE.js";export{o as open};

import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{i as o}from"./chunk-BU5CQPZ3.js";import"./chunk-LCPS7RE7.js";import"./chunk-WLYKTG35.js";import"./chunk-LNPQMZX2.js";import"./chunk-JCSHCT7X.js";import"./chunk-WDERYFX6.js";import"./chunk-VA6NBZOA.js";import"./chunk-VVH4F3LE.js";export{o as open};

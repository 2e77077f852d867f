import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{a,b}from"./chunk-BLJGJATP.js";import"./chunk-Q3C4A4UH.js";import"./chunk-RVX34HXQ.js";import"./chunk-CUNL2I66.js";import"./chunk-QK3SUA4L.js";import"./chunk-VA6NBZOA.js";import"./chunk-VVH4F3LE.js";export{a as readReviewed,b as writeReviewed};

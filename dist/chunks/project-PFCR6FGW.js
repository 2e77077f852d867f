import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{a,b,c,d}from"./chunk-2JHOP64Y.js";import"./chunk-CUNL2I66.js";import"./chunk-QK3SUA4L.js";import"./chunk-VA6NBZOA.js";import"./chunk-VVH4F3LE.js";export{d as forPullRequest,a as loadProject,c as locateConfig,b as readVariables};

import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{Aa as o,Ba as r,Ca as m,Da as p}from"./chunk-WDERYFX6.js";import"./chunk-VA6NBZOA.js";import"./chunk-VVH4F3LE.js";export{p as forPullRequest,o as loadProject,m as locateConfig,r as readVariables};

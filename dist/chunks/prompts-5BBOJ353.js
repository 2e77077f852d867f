import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{j as o,k as r,l as e,m as f,n as m}from"./chunk-3NBXL7KE.js";import"./chunk-VA6NBZOA.js";import"./chunk-VVH4F3LE.js";export{o as CancelledError,r as answer,m as askPassphrase,f as askSecret,e as required};

import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{a as e}from"./chunk-VVH4F3LE.js";function o({entities:t,files:r}){return r.toCopy>0||t.some(({toCreate:n,toUpdate:s})=>n+s>0)}e(o,"hasWork");export{o as a};

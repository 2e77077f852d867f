import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{a as e}from"./chunk-VVH4F3LE.js";var n=class extends Error{static{e(this,"PostponedError")}};function o(t){return"connection"in t}e(o,"isEnvironment");export{n as a,o as b};

import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{a as r}from"./chunk-VVH4F3LE.js";function e(s){return s.replace(/\b(?!gs:)([a-z][a-z0-9+]{1,15}:\/{1,3}[^\s:/]*):\S*@/gi,"$1:***@").replace(/\b((?:ssl)?password|pwd)=[^&\s"]*/gi,"$1=***")}r(e,"redact");export{e as a};

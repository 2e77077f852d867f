import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);
import{a as e}from"./chunk-DFTOZ24W.js";var l=["eq","ne","gt","gte","lt","lte","in","nin","like","null"];var o=class extends Error{static{e(this,"DatabaseError")}name="DatabaseError";fault;constructor(n,a,r){super(n,{cause:r}),this.fault=a}};export{l as a,o as b};

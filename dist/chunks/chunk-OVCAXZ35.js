import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import{Xf as l,eg as h,fg as f,gg as w}from"./chunk-LNPQMZX2.js";import{g as u}from"./chunk-JCSHCT7X.js";import{a as o}from"./chunk-VVH4F3LE.js";function a(n){return u(n).replace(/[\\`*~[\]<>|&$!]|(?<![a-z0-9])_|_(?![a-z0-9])/gi,"\\$&").replace(/^[#+=-]|(?<=^\d+)[.)]/,"\\$&").replace(/[@#]|:(?=\/\/|[\w+-]+:)|\bwww(?=\.)|\bgh(?=-\d)/gi,"$&&#8288;")}o(a,"markdownText");function $({title:n,header:r,rows:e,numbersFrom:i,notes:s},t){let c=o(m=>`| ${m.join(" | ")} |`,"line"),p=e.length-t;return[`### ${a(n)}`,[c(r.map(a)),c(r.map((m,g)=>g>=i?"--:":"---")),...e.slice(0,t).map(m=>c(m.map(g=>g==="-"?g:a(g))))].join(`
`),...p>0?[`${p} more rows are not shown.`]:[],...s.map(a)].join(`

`)}o($,"markdownGrid");var d=20,b=1e3;function y(n,r){let e=o(t=>t.length>b?`${t.slice(0,b)}\u2026`:t,"cut"),s=[...r.slice(0,d),...r.length>d?[`and ${r.length-d} more`]:[]].map(t=>`- ${a(e(t.replace(/^- /,"")))}`);return r.length>0?[`**${n}**

${s.join(`
`)}`]:[]}o(y,"markdownList");function T(n,r){let e=r-100,i=n.filter(s=>{let t=Buffer.byteLength(s)+2;return t>e?!1:(e-=t,!0)});return`${[...i,...i.length<n.length?["Some parts are too large to show."]:[]].join(`

`)}
`}o(T,"withinSize");function x(n,r,e){let{grids:i,outcome:s}=w(n);return[a(s),...y("Errors",n.error?.split(`
`)??[]),...y("Warnings",n.warnings),...[...r?h(r):[],...i].map(t=>$(t,e)),..._(r),...f(n).map(t=>$(t,e))]}o(x,"resultBlocks");var G=25;function _(n){let r=n&&"graph"in n?n.graph:void 0;return r?.edges.length?[`<details><summary>How the rows are reached</summary>

${`\`\`\`mermaid
${l(r,G)}
\`\`\``}

</details>`]:[]}o(_,"graphBlocks");export{a,$ as b,y as c,T as d,x as e};

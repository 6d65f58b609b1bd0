over: ${oc.select:protocol.over,pooled}

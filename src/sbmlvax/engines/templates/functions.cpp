{% for function in functions %}
{% for lines in function.parts -%}
static __attribute__((noinline)) void {{ function.name }}_{{ loop.index }}(
    const real *__restrict x, double t, const real *__restrict u, const real *__restrict s,
    const real *__restrict k, const real *__restrict f, const real *__restrict a,
    real *__restrict w, real *__restrict du, real *__restrict out) {
    {{ lines | join("\n    ") }}
}
{% endfor -%}
INLINE void {{ function.name }}(const Context &c, const real *x, double t, real *out, const real *a = nullptr) {
{%- for lines in function.parts %}
    {{ function.name }}_{{ loop.index }}(x, t, c.u, c.s, c.k, c.f, a, c.w, c.du, out);
{%- endfor %}
}
{% endfor %}
